"""The client and-balance."""

import importlib.machinery
import sys
from types import ModuleType

import serial

# Its __init__ fails to import, and its other modules do without it.
package = sys.modules["AnD_balance"] = ModuleType("AnD_balance")
package.__path__ = importlib.machinery.PathFinder.find_spec("AnD_balance").submodule_search_locations


def open_balance(port):
    balance = importlib.import_module("AnD_balance.balance")
    # A pty has no parity, and the machine may be busy.
    opened = serial.Serial(port, timeout=30)
    serial.Serial = lambda *_, **__: opened
    # It would send ON and wait for its timeout, since it cannot read an acknowledgement.
    balance.FX_Balance.on = lambda _: None
    return balance.FX_Balance(port)
