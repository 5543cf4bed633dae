"""The modules through which firmware reaches its board. This file runs under MicroPython too."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS_PERIOD = 1 << 30


class _Module:
    def __init__(self, **members: "Any") -> None:
        for name, member in members.items():
            setattr(self, name, member)


def _machine(board: "Any") -> _Module:
    class Pin:
        OUT = 1

        def __init__(self, number: int, mode: int = -1, value: int = 0) -> None:
            self.number = number
            if mode == Pin.OUT:
                self.value(value)

        def value(self, level: int) -> None:
            board.set_pin(self.number, level)

    class PWM:
        def __init__(self, pin: Pin, freq: int, duty_u16: int) -> None:
            self._number = pin.number
            self.duty_u16(duty_u16)

        def duty_u16(self, duty: int) -> None:
            board.set_pin(self._number, duty / 0xFFFF)

    class SPI:
        def __init__(
            self, bus: int, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
        ) -> None:
            self._mode = 2 * polarity + phase

        def write_readinto(self, request: bytes, answer: bytearray) -> None:
            answer[:] = board.spi(self._mode, request)

    class I2C:
        def __init__(self, bus: int, sda: Pin, scl: Pin, freq: int) -> None:
            pass

        def writeto(self, address: int, data: bytes) -> None:
            board.i2c(address, data, 0)

        def readfrom(self, address: int, size: int) -> "Any":
            return board.i2c(address, b"", size)

        def writeto_mem(self, address: int, register: int, data: bytes) -> None:
            board.i2c(address, bytes((register,)) + data, 0)

        def readfrom_mem(self, address: int, register: int, size: int) -> "Any":
            return board.i2c(address, bytes((register,)), size)

    class WDT:
        def __init__(self, timeout: int) -> None:
            if timeout > 8388:
                raise ValueError("timeout exceeds 8388")
            self._timeout_ms = timeout
            self.feed()

        def feed(self) -> None:
            board.feed(self._timeout_ms)

    return _Module(
        Pin=Pin, PWM=PWM, SPI=SPI, I2C=I2C, WDT=WDT, reset=board.reset, unique_id=lambda: b"\xe6\x61\x41\x04"
    )


class Shims:
    """Time stands still while the firmware works. `sleep` is called with the ms that it would wait."""

    def __init__(self, board: "Any", sleep: "Any" = None) -> None:
        self.now_ms = 0
        self.unread = b""
        self._interrupt = 3
        self._sleep = sleep
        stream = _Module(buffer=_Module(read=self._read, write=board.send))
        self.modules = {
            "machine": _machine(board),
            "micropython": _Module(kbd_intr=lambda byte: setattr(self, "_interrupt", byte)),
            "select": _Module(POLLIN=1, poll=lambda: _Module(register=lambda *_: None, poll=self._poll)),
            "sys": _Module(stdin=stream, stdout=stream),
            "time": _Module(
                ticks_ms=lambda: self.now_ms % _TICKS_PERIOD,
                ticks_add=lambda ticks, delta: (ticks + delta) % _TICKS_PERIOD,
                ticks_diff=lambda a, b: (a - b + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2,
            ),
        }

    def wake(self, now_ms: int, received: bytes) -> None:
        self.now_ms = now_ms
        self.unread += received
        if self._interrupt >= 0 and bytes((self._interrupt,)) in received:
            raise KeyboardInterrupt

    def _poll(self, timeout_ms: int) -> bool:
        if timeout_ms and not self.unread:
            self._sleep(timeout_ms)
        return bool(self.unread)

    def _read(self, size: int) -> bytes:
        data = self.unread[:size]
        self.unread = self.unread[size:]
        return data
