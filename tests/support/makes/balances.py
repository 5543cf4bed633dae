"""Comparators of Radwag and A&D, which speak as the manuals of those makers' ordinary balances say."""

from __future__ import annotations

from aerostat_hil.rig.comparator import Comparator
from aerostat_hil.rig.device import Behaviour


class RadwagComparator(Comparator):
    def answer(self, command: str) -> Behaviour:
        if command not in ("S", "SI"):
            yield {"NB": 'NB A "700123"', "C0": "C0 A"}.get(command, "ES") + "\r\n"
            return
        if command == "S":
            yield "S A\r\n"
        for action in super().answer(command):
            match action.split() if isinstance(action, str) else None:
                case None:
                    yield action
                case [_, status, digits, unit]:
                    mark = " " if status == "S" else "?"
                    sign = "-" if digits.startswith("-") else " "
                    yield f"{command:3}{mark} {sign}{digits.lstrip('-'):>9} {unit:3}\r\n"
                case [_, status]:
                    yield command + {"I": " E", "+": " ^", "-": " v"}[status] + "\r\n"


class AAndDComparator(Comparator):
    baud = 2400
    acknowledges = False
    """Its setting erCd."""

    def answer(self, command: str) -> Behaviour:
        facts = {"?SN": "SN,15900123", "?TN": "TN,  MC-1000", "?ID": "ID,0000000"}
        if command in facts:
            yield facts[command] + "\r\n"
        elif command in ("Q", "SI", "S"):
            for action in super().answer("S" if command == "S" else "SI"):
                match action.split() if isinstance(action, str) else None:
                    case None:
                        yield action
                    case [_, status, digits, unit]:
                        yield f"{'ST' if status == 'S' else 'US'},{float(digits):+09.6f}{unit:>3}\r\n"
                    case [_, "+" | "-" as sign]:
                        yield f"OL,{sign}9999999E+19\r\n"
        elif self.acknowledges:
            yield "\x06\r\n" if command in ("C", "ON") else "EC,E01\r\n"
