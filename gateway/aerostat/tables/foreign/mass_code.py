"""Input files of the NIST Mass Code. The layout was worked out from samples, not from a specification."""

from __future__ import annotations

import re
from collections.abc import Iterator

from aerostat.errors import InputError
from aerostat.model import Json
from aerostat.tables.foreign.designs import Fields, ForeignJob, ForeignSeries, job_of, process_of
from aerostat.tables.reading import note

# The head has any number of lines, so the first series is found by its flags and its date.
_START = re.compile(r"(?m)^[ \t]*(?:\d[ \t]+){3}\d[ \t]*\n\s*\d\d?[ \t]+\d\d?[ \t]+\d{2,4}[ \t]+\S+[ \t]+\S")
_END_OF_SERIES = "-200000"
_METHODS = {3: "double-substitution", 4: "difference"}


class _Lines:
    def __init__(self, text: str, name: str, first: int) -> None:
        self._name = name
        numbered = enumerate(text.split("\n"), 1)
        self.rest: Iterator[Fields] = (
            Fields(f"{name}, line {number}", line)
            for number, line in numbered
            if number >= first and line.strip()
        )

    def take(self, what: str) -> Fields:
        if (found := next(self.rest, None)) is None:
            raise InputError(f"{self._name}: ends before {what}. Check that the file is whole.")
        return found


def _flags(line: Fields) -> tuple[str, bool]:
    method, second, unit, fourth = line.numbers("the four flags", 4)
    if method not in _METHODS:
        raise line.error(
            f"the weighing method {method:g} is not supported. Aerostat reads 3 (double substitution on one "
            "pan) and 4 (direct reading). Write this series as a job of Aerostat's own."
        )
    for title, value, known in (("second", second, (1,)), ("third", unit, (0, 1)), ("fourth", fourth, (0,))):
        if value not in known:
            raise line.error(
                f"the {title} flag is {value:g}, and Aerostat knows only {' and '.join(map(str, known))}. "
                "Write this series as a job of Aerostat's own."
            )
    return _METHODS[int(method)], bool(unit)


def _air(line: Fields) -> Json:
    """Pairs from before and after. The corrections are added, and come in another order."""
    numbers = line.numbers("the air and its corrections", 12)
    celsius, mmHg, percent = (
        [round(numbers[value + end] + numbers[correction + end], 9) for end in (0, 1)]
        for value, correction in ((0, 8), (2, 6), (4, 10))
    )
    return {"temperature_C": celsius, "pressure_hPa": list(map(line.hPa, mmHg)), "humidity_percent": percent}


def _series(flags: Fields, lines: _Lines, number: int) -> ForeignSeries:
    method, in_pounds = _flags(flags)
    dated, air, sizes, process = (lines.take(f"the end of series {number}") for _ in range(4))
    rows, places, _, combinations = sizes.numbers(
        "the numbers of comparisons and weights, the design, and 0", 4
    )
    if combinations:
        raise sizes.error(
            "linear combinations (its last number) are not supported. Set it to 0, and remove their lines."
        )
    if not (rows.is_integer() and places.is_integer() and rows >= 1 and places >= 2):
        raise sizes.error("a series needs at least one comparison of two weights. Correct these numbers.")
    is_direct = method == "difference"
    what = "the deviations and the sensitivity weight" + (", and the mg of a division" if is_direct else "")
    within_mg, extra_mg, extra_cm3, expansion, between_mg, *scale = process.numbers(what, 5 + is_direct)

    def taken(count: float, what: str) -> Iterator[Fields]:
        return (lines.take(f"{what} of series {number}") for _ in range(int(count)))

    weights = [line.position(in_pounds) for line in taken(places, "the weights")]
    restraint, check, passed_down, _ = (
        line.signs("a vector", len(weights), negative=index == 1)
        for index, line in enumerate(taken(4, "the vectors"))
    )
    design = [line.signs("a row of the design", len(weights)) for line in taken(rows, "the design")]
    readings = [
        line.numbers("the readings", *((1, 2) if is_direct else (4,))) for line in taken(rows, "the readings")
    ]
    if (end := lines.take(_END_OF_SERIES)).words not in ([_END_OF_SERIES], [f"{_END_OF_SERIES}."]):
        raise end.error(f"should be {_END_OF_SERIES}, after the {rows:g} comparisons. Check their number.")
    if is_direct and any(len(each) > 1 for each in readings):
        note(
            f"{flags.place}: the readings with a sensitivity weight are not used. A division is {scale[0]:g} "
            "mg."
        )
    extra = {"nominal_g": extra_mg / 1000, "volume_cm3": extra_cm3, "expansion_per_K": expansion}
    return ForeignSeries(
        start=flags,
        day=dated.day(),
        process=process_of("".join(dated.words[4:5]), sizes.words[2], " ".join(dated.words[5:])),
        weights=weights,
        restraint=restraint,
        check=check,
        passed_down=passed_down,
        sensitivity=None
        if is_direct
        else process.weight(
            id="sensitivity", role="sensitivity", true_correction_mg=0.0, u_true_correction_mg=0.0, **extra
        ),
        settings={
            "design": design,
            "method": method,
            **({"mg_per_division": scale[0]} if is_direct else {}),
            "readings": [each[: 1 if is_direct else 4] for each in readings],
            **_air(air),
            "within_sd_mg": within_mg or None,
            "between_sd_mg": between_mg,
        },
    )


def read_mass_code(text: str, name: str) -> ForeignJob | None:
    if not (start := _START.search(text[:100_000])):
        return None
    head = text[: start.start()].rstrip().split("\n")
    lines = _Lines(text, name, len(head))
    what = "the restraint's two uncertainties and the reference temperature"
    type_a_mg, type_b_mg, reference_C = (first := lines.take("its restraint")).numbers(what, 3, stop=3)
    if type_a_mg:
        raise first.error(
            "a type A uncertainty of the restraint is not supported. Combine it with the next number, and "
            "set it to 0."
        )
    if reference_C != 20:
        raise first.error(
            f"the reference temperature is {reference_C:g}. Only densities at 20 °C are supported."
        )
    chain: list[ForeignSeries] = []
    while (flags := lines.take("STOP")).words[0].upper() != "STOP" or not chain:
        chain.append(_series(flags, lines, len(chain) + 1))
    if more := next(lines.rest, None):
        if len(_START.findall(text)) > len(chain):
            raise more.error("there are more series after STOP. Put each calibration into a file of its own.")
        note(f"{more.place}: what follows STOP is not used.")
    return job_of("NIST Mass Code input", "".join(head[-2:-1]).strip(), type_b_mg, chain)
