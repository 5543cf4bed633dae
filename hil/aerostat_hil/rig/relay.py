"""A relay on a serial port, which switches the container's supply from dry to humid air."""

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import Plant


class Relay(Device):
    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self._plant = plant

    def answer(self, command: str) -> Behaviour:
        self._plant.is_supply_humid = command == "ON"
        yield "OK\r\n"
