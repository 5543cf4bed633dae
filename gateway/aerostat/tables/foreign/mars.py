"""Configuration files of MARS. The layout was worked out from samples, not from a specification."""

from __future__ import annotations

import re
from dataclasses import replace

from aerostat.errors import suggestion
from aerostat.model import Json
from aerostat.tables.foreign.designs import Fields, ForeignJob, ForeignSeries, job_of, process_of
from aerostat.tables.reading import note

_HEAD = ("Report-Number", "Restraint-ID", "Unc-Restraint")
_SERIES = (
    *("Date", "Technician-ID", "Balance-ID", "Check-ID", "Design-ID", "Grams", "Direct-Readings"),
    *("Direct-Reading-SF", "Restraint", "Check-Standard", "Pass-Down", "Sigma-w", "Sigma-b", "sw-Mass"),
    *("sw-Density", "sw-CCE", "Env-Corrections", "Gravity-Grad", "Gravity-Local"),
    *("Position", "Height", "Design", "Environmentals", "Balance-Reading"),
)


class _Block:
    def __init__(self, start: Fields, tags: tuple[str, ...]) -> None:
        self.start = start
        self.lines = {tag: list[Fields]() for tag in tags}

    def one(self, tag: str) -> Fields:
        if len(found := self.lines[tag]) > 1:
            raise found[1].error(f"<{tag}> is there twice. Keep one.")
        if not found:
            raise self.start.error(f"<{tag}> is missing from the part that begins here. Add it.")
        return found[0]

    def number(self, tag: str) -> float:
        return self.one(tag).numbers(f"<{tag}>", 1)[0]

    def flag(self, tag: str) -> bool:
        return bool(self.one(tag).signs(f"<{tag}>", 1, negative=False)[0])

    def text(self, tag: str) -> str:
        return " ".join(word for line in self.lines[tag] for word in line.words)

    def each(self, tag: str, like: str) -> list[Fields]:
        if len(found := self.lines[tag]) != len(self.lines[like]) or not found:
            raise self.start.error(
                f"this series has {len(found)} <{tag}> and {len(self.lines[like])} <{like}> lines. Give one "
                "for each."
            )
        return found


def _air(block: _Block) -> dict[str, list[float]]:
    """Unlike the Mass Code's, the corrections are subtracted."""
    corrections = block.one("Env-Corrections").numbers("the corrections of °C, mmHg and %", 3)
    rows = [line.numbers("°C, mmHg and %", 3) for line in block.each("Environmentals", "Design")]
    celsius, mmHg, percent = (
        [round(row[index] - corrections[index], 9) for row in rows] for index in range(3)
    )
    return {
        "temperature_C": celsius,
        "pressure_Pa": [
            100 * line.hPa(each) for line, each in zip(block.lines["Environmentals"], mmHg, strict=True)
        ],
        "humidity_percent": percent,
    }


def _series(block: _Block) -> ForeignSeries:
    is_direct = block.flag("Direct-Readings")
    in_pounds = not block.flag("Grams")
    weights = [line.position(in_pounds) for line in block.each("Position", "Position")]
    readings = [
        line.numbers("the readings", 1 if is_direct else 4)
        for line in block.each("Balance-Reading", "Design")
    ]
    settings: Json = {
        "design": [line.signs("a row of the design", len(weights)) for line in block.lines["Design"]],
        "method": "difference" if is_direct else "double-substitution",
        # Unlike the Mass Code's, a direct reading is the - side less the + side.
        "readings": [[-each[0] + 0.0] for each in readings] if is_direct else readings,
        "within_sd_mg": block.number("Sigma-w") or None,
        "between_sd_mg": block.number("Sigma-b"),
    }
    sensitivity = None
    if is_direct:
        settings["mg_per_division"] = block.number("Direct-Reading-SF")
    else:
        sensitivity = block.one("sw-Mass").weight(
            id="sensitivity",
            role="sensitivity",
            nominal_g=block.number("sw-Mass") / 1000,
            true_correction_mg=0.0,
            u_true_correction_mg=0.0,
            density_kg_m3=1000 * block.number("sw-Density"),
            expansion_per_K=block.number("sw-CCE"),
        )
    if block.lines["Height"]:
        heights = [line.numbers("the height in m", 1)[0] for line in block.each("Height", "Position")]
        weights = [replace(each, height_mm=1000 * m) for each, m in zip(weights, heights, strict=True)]
        if not 9.7 < (gravity := block.number("Gravity-Local")) < 9.9:
            raise block.one("Gravity-Local").error("gravity must be near 9.8 m/s². Correct it.")
        settings["gravity_gradient_per_mm"] = abs(block.number("Gravity-Grad")) / gravity / 1000
        note(
            f"{block.start.place}: the heights are applied, but that has not been compared with MARS's own "
            "results."
        )
    restraint, check, passed_down = (
        block.one(tag).signs(f"<{tag}>", len(weights), negative=tag == "Check-Standard")
        for tag in ("Restraint", "Check-Standard", "Pass-Down")
    )
    return ForeignSeries(
        start=block.start,
        day=block.one("Date").day(),
        process=process_of(*map(block.text, ("Balance-ID", "Design-ID", "Check-ID"))),
        weights=weights,
        restraint=restraint,
        check=check,
        passed_down=passed_down,
        sensitivity=sensitivity,
        settings=settings,
        air=_air(block),
    )


def read_mars(text: str, name: str) -> ForeignJob | None:
    if not re.search(r"(?m)^[ \t]*@SERIES\b", text):
        return None
    blocks = [_Block(Fields(f"{name}, line 1", ""), _HEAD)]
    for number, whole in enumerate(text.split("\n"), 1):
        tag, rest = [*whole.replace(">", "> ", 1).split(maxsplit=1), "", ""][:2]
        line = Fields(f"{name}, line {number}", re.sub(r"^#\s.*|\s#.*", "", rest))
        known = blocks[-1].lines
        if tag == "@SERIES":
            blocks.append(_Block(line, _SERIES))
        elif tag.strip("<>") in known and tag[0] + tag[-1] == "<>":
            known[tag.strip("<>")].append(line)
        elif tag and not tag.startswith("#"):
            raise line.error(
                f"{tag[:40]!r} is not a tag that Aerostat knows here. {suggestion(tag.strip('<>'), known)}"
            )
    head, *series = blocks
    if not series:
        return None
    return job_of(
        "MARS configuration",
        head.text("Report-Number"),
        head.number("Unc-Restraint"),
        list(map(_series, series)),
    )
