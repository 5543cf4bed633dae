"""The pins that move air and heat. Low is off, and they start so."""

from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import PWM, Pin


class Valves:
    """One at a time, and only ever for a pulse."""

    def __init__(self, fill: int, vent: int) -> None:
        self._fill = Pin(fill, Pin.OUT, value=0)
        self._vent = Pin(vent, Pin.OUT, value=0)
        self.open_until_ms: int | None = None

    def pulse(self, duration_ms: int) -> None:
        """A positive one fills, and a negative one vents."""
        self.shut()
        if duration_ms:
            self.open_until_ms = ticks_add(ticks_ms(), abs(duration_ms))
            (self._fill if duration_ms > 0 else self._vent).value(1)

    def shut_if_due(self, now_ms: int) -> None:
        if self.open_until_ms is not None and ticks_diff(now_ms, self.open_until_ms) >= 0:
            self.shut()

    def shut(self) -> None:
        if self.open_until_ms is not None:
            self._fill.value(0)
            self._vent.value(0)
            self.open_until_ms = None


class HeatPump:
    """The heater and the cooler, never both at once."""

    def __init__(self, heater: int, cooler: int) -> None:
        self._heater, self._cooler = [
            PWM(Pin(pin, Pin.OUT, value=0), freq=1000, duty_u16=0) for pin in (heater, cooler)
        ]
        self.power = 0.0

    def drive(self, power: float) -> None:
        """From -1, full cooling, to 1."""
        idle, working = (self._cooler, self._heater) if power > 0 else (self._heater, self._cooler)
        idle.duty_u16(0)
        working.duty_u16(round(0xFFFF * abs(power)))
        self.power = power
