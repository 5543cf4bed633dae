"""A laboratory's own classes: a TOML file, and the tables of tolerances that it names."""

from __future__ import annotations

from pathlib import Path

from aerostat.errors import InputError, suggestion
from aerostat.metrology.classes import ClassRules, class_name, default_rules
from aerostat.metrology.oiml import CLASSES
from aerostat.tables import units
from aerostat.tables.columns import Column
from aerostat.tables.reading import note
from aerostat.tables.settings_file import SettingsFile
from aerostat.tables.table import Table
from aerostat.tables.weights import NOMINAL

_COLUMNS = [
    NOMINAL,
    Column("tolerance", units.MASS_MG, required=True, aliases=("mpe",)),
    Column("class", aliases=("accuracy_class",)),
]


def _tolerances(path: Path, name: str) -> list[tuple[float, float]]:
    table = Table(path, _COLUMNS)
    classes = table.texts("class") if "class" in table else [name] * len(table)
    found: dict[float, float] = {}
    others: dict[str, None] = {}
    for row, (nominal_g, mg) in enumerate(
        zip(table.numbers("nominal"), table.numbers("tolerance"), strict=True)
    ):
        if "".join(classes[row].casefold().split()) != "".join(name.casefold().split()):
            others[repr(classes[row])] = None
            continue
        if not 0 < mg < 500 * nominal_g:
            raise InputError(
                f"{table.place(row)}: a tolerance must be above zero, and far below the nominal mass. Check "
                "the units."
            )
        if found.setdefault(nominal_g, mg) != mg:
            raise InputError(
                f"{table.place(row)}: this nominal mass already has another tolerance. Keep one."
            )
    if not found:
        raise InputError(f"{table.name}: has no row of the class {name!r}. {suggestion(name, classes)}")
    if others:
        note(f"{table.name}: the rows of {', '.join(list(others)[:30])} are not used for the class {name!r}.")
    return list(found.items())


def read_classes(path: Path) -> dict[str, ClassRules]:
    file = SettingsFile(path)
    found = dict[str, ClassRules]()
    for written, given in file.content.items():
        if not isinstance(given, dict):
            raise file.error(
                [written], "is not in a table. Put the name of its class above it, such as [E2]."
            )
        name = class_name(written, found) or written
        fields = dict(given)
        if name in found:
            raise file.error([written], "is there twice. Keep one.")
        like = str(fields.pop("like", name))
        table = fields.pop("tolerances", None)
        if "like" in given and class_name(like, {}) is None:
            raise file.error([written, "like"], f"is not a class of OIML R 111. {suggestion(like, CLASSES)}")
        defaults = default_rules(class_name(like, {}) or "").model_dump()
        if table is not None:
            fields = {
                "source": str(table),
                **fields,
                "tolerances_mg": _tolerances(path.parent / str(table), name),
            }
        if name not in CLASSES and not fields.get("tolerances_mg"):
            raise file.error(
                [written], 'is not a class of OIML R 111. Add its table, as tolerances = "FILE.csv".'
            )
        if fields.get("tolerances_mg") and not {"guard_band", "min_tolerance_ratio"} <= fields.keys():
            raise file.error(
                [written],
                "has its own tolerances, so it needs its decision rule. Add guard_band and "
                "min_tolerance_ratio. OIML R 111 has 1 and 3. With 0 and 0, the uncertainty plays no part.",
            )
        found[name] = rules = file.validate(ClassRules, defaults | fields, at=[written])
        for key in ("temperature_C", "humidity_percent"):
            if (ends := getattr(rules, key)) and ends[0] >= ends[1]:
                raise file.error([written, key], "must be the minimum and then the maximum. Exchange them.")
    if not found:
        note(f"{path}: has no class, so only the rules of OIML R 111 are in force.")
    return found
