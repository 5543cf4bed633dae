"""Requests by name, as a script would send them."""

from aerostat.daemon import station  # noqa: F401  It loads every kind of request.
from aerostat.operations.base import REQUESTS
from aerostat.operations.call import ask_daemon


def named(operation, **arguments):
    return REQUESTS[operation](**arguments)


def request(data, operation, **arguments):
    return ask_daemon(data, named(operation, **arguments)).model_dump(mode="json")
