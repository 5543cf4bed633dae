"""A Prologix adapter, with instruments on its GPIB bus."""

from __future__ import annotations

import re

from aerostat_hil.rig.device import Behaviour, Device

_LINE = re.compile(r"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)


class Prologix(Device):
    """It starts as someone has left it: at another address, and reading after every command."""

    baud = 115_200

    def __init__(self, instruments: dict[int, Device]) -> None:
        super().__init__()
        self._instruments = instruments
        self._settings = {"savecfg": 1, "addr": 30, "auto": 1, "eot_enable": 0, "read_tmo_ms": 500}
        self._output = ""
        self._ready_s = 0.0
        self.eeprom_writes = self.idle_reads = 0
        """The second counts how often an instrument was made to talk with nothing to say."""

    def split(self, text: str) -> tuple[list[str], str]:
        lines = []
        while line := _LINE.match(text):
            lines.append(line[1])
            text = text[line.end() :]
        return list(filter(None, lines)), text

    def _read(self) -> Behaviour:
        patience_s = self._settings["read_tmo_ms"] / 1000
        self.idle_reads += not self._output
        if not self._output or self._ready_s > self.now_s + patience_s:
            yield patience_s
            return
        yield max(0.0, self._ready_s - self.now_s)
        # These instruments end their replies with EOI alone.
        text = self._output.rstrip("\r\n")
        self._output = ""
        yield text + (chr(self._settings.get("eot_char", 0)) if self._settings["eot_enable"] else "")

    def answer(self, command: str) -> Behaviour:
        word, _, argument = command.partition(" ")
        if word == "++read":
            yield from self._read()
        elif word == "++clr":
            self._output = ""
        elif word.startswith("++"):
            self._settings[word[2:]] = int(argument)
            self.eeprom_writes += self._settings["savecfg"]
        elif instrument := self._instruments.get(self._settings["addr"]):
            instrument.now_s = self._ready_s = self.now_s
            for action in instrument.answer(re.sub(r"(?s)\x1b(.)|\+", r"\1", command).strip("\r\n")):
                if isinstance(action, str):
                    self._output += action
                else:
                    self._ready_s += action
            if self._settings["auto"]:
                yield from self._read()
