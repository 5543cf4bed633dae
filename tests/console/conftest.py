import pytest

from support.console import Live


@pytest.fixture
def live(rig, request):
    """A test's `without` marks tables to take out of the station file."""
    live = Live(rig)
    for mark in request.node.iter_markers("without"):
        live.edit(mark.args[0], "")
    with live:
        yield live
