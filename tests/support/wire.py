"""One driver against a scripted instrument, over a real pty."""

from functools import partial

from aerostat.instruments.drivers import DRIVERS, build_bench
from support.makes import other_makes as makes


def connect(rig, role, port, driver=None, **settings):
    """By default with the role's first driver."""
    name = driver or next(iter(DRIVERS[role]))
    driver = DRIVERS[role][name]
    if name == "scpi-multimeter":
        settings = {"top_channel": 101, "bottom_channel": 102, **settings}
    table = {"driver": name, "port": str(rig.folder / "ports" / port), "framing": "8N1", **settings}
    return build_bench({role: driver.Settings(**table)}).by_role[role]


def _comparator(kind, rig):
    return kind(rig.plant, rig.artefacts, 1)


# By driver: its role, its port, how to build its simulated instrument, and the settings that it needs.
OTHER_MAKES = {
    "sartorius-sbi": ("comparator", "comparator", partial(_comparator, makes.SartoriusComparator), {}),
    "mettler-at": ("comparator", "comparator", partial(_comparator, makes.AtComparator), {"baud": 2400}),
    "mbw": ("hygrometer", "hygrometer", lambda rig: makes.Mirror(rig.plant, 1), {}),
    "lauda": ("thermostat", "bath", lambda rig: makes.LaudaBath(rig.plant), {}),
    "huber": ("thermostat", "bath", lambda rig: makes.HuberBath(rig.plant), {}),
}


def fit(rig, driver, **settings):
    """Put an instrument of another make on the rig, and connect to it."""
    role, port, build, needed = OTHER_MAKES[driver]
    rig.attach(port, build(rig))
    return connect(rig, role, port, driver, **needed, **settings)


def override(device, request, *actions, times=1):
    """Make a device deal with the next such requests by these actions: text to send, or seconds to wait."""
    usual = device.answer

    def answer(command):
        nonlocal times
        if command == request and times:
            times -= 1
            return iter(actions)
        return usual(command)

    device.answer = answer


def eavesdrop(device):
    heard, usual = [], device.answer
    device.answer = lambda command: heard.append(command) or usual(command)
    return heard


# By protocol: the driver, its role, its port, and the request that fetches a reading.
READERS = {
    "mt-sics": ("mt-sics", "comparator", "comparator", "S"),
    "mettler-at": ("mettler-at", "comparator", "comparator", "S"),
    "sartorius-sbi": ("sartorius-sbi", "comparator", "comparator", "\x1bP"),
    "mettler-handler": ("mettler-handler", "load_changer", "comparator", "MOVE2"),
    "scpi-dmm": ("scpi-multimeter", "thermometer", "multimeter", "READ?"),
    "vaisala": ("vaisala", "barometer", "barometer", "SEND"),
    "hmt": ("vaisala", "hygrometer", "hygrometer", "SEND"),
    "mbw": ("mbw", "hygrometer", "hygrometer", "DP?"),
    "druck-pace": ("druck-pace", "pressure_controller", "pace", ":SENS1:PRES?"),
    "julabo": ("julabo", "thermostat", "bath", "IN_PV_00"),
    "lauda": ("lauda", "thermostat", "bath", "IN_SP_00"),
    "huber-pb": ("huber", "thermostat", "bath", "{M01****"),
}
_READINGS = {
    "load_changer": lambda driver: driver.load(2),
    "pressure_controller": lambda driver: driver.pressure_Pa(),
    "thermostat": lambda driver: driver.regulate(20),
}


async def read_given(lab, protocol, reply, request=None, act=None, **settings):
    """What the driver makes of that reply to its request for a reading, or to another request."""
    name, role, port, usual = READERS[protocol]
    driver = (
        fit(lab.rig, name, **settings)
        if name in OTHER_MAKES
        else connect(lab.rig, role, port, name, **settings)
    )
    device = getattr(lab.rig, port)
    try:
        await driver.check()
        override(device, request or usual, reply + "\r\n", times=1000)
        return await (act or _READINGS.get(role, lambda driver: driver.read()))(driver)
    finally:
        driver.link.close()
        vars(device).pop("answer", None)
