"""The circular weighings that MSL's program saves as JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from aerostat.errors import InputError
from aerostat.tables import units
from aerostat.tables.reading import note
from aerostat.tables.settings_file import parsed
from aerostat.tables.sources import Source, made_table
from aerostat.tables.text import decoded
from aerostat.tables.workbook import Book

_KEY = "Circular Weighings"
_DRIFTS = {"no drift": 0, "linear drift": 1, "quadratic drift": 2, "cubic drift": 3}


def _entry(entries: dict[str, Any], name: str, chosen: str | None) -> tuple[str, dict[str, Any]]:
    """One is named by its loads or by its number, as in file.json#2."""
    titles = list(entries)
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    title = chosen if chosen in entries else numbered.get(chosen or ("1" if len(titles) == 1 else ""))
    if title is None:
        listed = "; ".join(f"{number} is {title!r}" for number, title in numbered.items())
        raise InputError(f"{name}: has {len(titles)} comparisons ({listed}). Choose one, as in {name}#1")
    return title, entries[title]


def _loads(run: dict[str, Any]) -> list[str]:
    order = run.get("Weight group loading order") or {
        key: run[key] for key in run if re.fullmatch(r"grp\d+", key)
    }
    return [str(order[key]) for key in sorted(order, key=lambda key: int(re.sub(r"\D", "", key)))]


def _rows(number: str, run: dict[str, Any], is_timed: bool) -> Iterator[list[object]]:
    loads = _loads(run)
    readings = [each for cycle in run["data"] for each in zip(loads, cycle, strict=True)]
    mass_unit = units.MASS_MG.unit_named(run["Unit"])
    time_unit = units.TIME_S.unit_named(run["Time unit"])
    if not mass_unit or not time_unit:
        raise InputError(f"the unit {run['Time unit' if mass_unit else 'Unit']!r} is not known. Check it.")
    for count, (load, (time, reading)) in enumerate(readings):
        time_s = units.TIME_S.parse(f"{time + 0.0}{time_unit}", "a time") if is_timed else count
        yield [number, load, units.MASS_MG.parse(f"{reading + 0.0}{mass_unit}", "a reading"), time_s]


def _table(data: bytes, name: str, entry: dict[str, Any]) -> Source:
    rows = list[list[object]]()
    drifts = set[int]()
    runs = [key for key in entry if key.startswith("measurement_run_") and entry[key]["Weighing complete"]]
    if is_all_excluded := all(
        entry.get(key.replace("measurement", "analysis"), {}).get("Exclude") for key in runs
    ):
        note(f"{name}: EVERY run is marked as excluded. They are used all the same, since there is no other.")
    for number in (
        key.removeprefix("measurement_run_") for key in entry if key.startswith("measurement_run_")
    ):
        run = entry[f"measurement_run_{number}"]
        analysis = entry.get(f"analysis_run_{number}", {})
        if not run["Weighing complete"] or (analysis.get("Exclude") and not is_all_excluded):
            why = "marked as excluded" if run["Weighing complete"] else "not complete"
            note(f"{name}: run {number} is {why}, and is not used.")
            continue
        if not (is_timed := analysis.get("Uses mmt times", True)):
            note(f"{name}: as in the file's own analysis, the readings count as evenly spaced in time.")
        try:
            rows += _rows(number, run, is_timed)
        except InputError as error:
            raise InputError(f"{name}, run {number}: {error}") from None
        drifts.update([_DRIFTS[analysis["Selected drift"]]] if analysis else [])
    if not rows:
        raise InputError(f"{name}: has no run that is complete. Check the file.")
    if len(drifts) > 1:
        note(
            f"{name}: its own analysis chose another drift for each run. Here one order holds for all: see "
            "--drift."
        )
    table: list[tuple[int, Sequence[object]]] = [
        (0, ["run", "load", "reading_mg", "time_s"]),
        *enumerate(rows, 1),
    ]
    drift = drifts.pop() if len(drifts) == 1 else None
    return made_table(name, data, table, noun="reading", format="circular weighings of MSL", drift=drift)


def read_msl_weighing(data: bytes, name: str, book: Book | None, chosen: str | None) -> Source | None:
    if book or _KEY.encode() not in data[:10_000].replace(b"\0", b""):
        return None
    # The first line is a comment, which JSON does not allow.
    text = re.sub(r"\A#.*", "", decoded(data, name))
    if not text.lstrip().startswith("{"):
        return None
    try:
        title, entry = _entry(parsed(text, name, json.loads)[_KEY], name, chosen)
        return _table(data, f"{name}, {title!r}", entry)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: is not valid JSON ({error.msg}). Check that it is whole."
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        what = (
            f"{error} is missing or not known"
            if isinstance(error, KeyError)
            else "its data have another form"
        )
        raise InputError(
            f"{name}: is not as MSL's program writes it: {what}. Save it again from that program."
        ) from None
