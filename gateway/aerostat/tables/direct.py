"""The table of `fit direct`: a row for each reading, or a row for each cycle."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean

from aerostat.errors import InputError, suggestion
from aerostat.metrology.direct.cycles import (
    Compared,
    Cycle,
    FoundCycle,
    Load,
    Pattern,
    difference_mg,
    split_cycles,
    variance_factor_at,
)
from aerostat.metrology.weights import Weight
from aerostat.tables import measurements, units
from aerostat.tables.climate import ClimateLog, weighings_table
from aerostat.tables.columns import Column, OtherTableError

_MAX_WEIGHTS_IN_CYCLE = 5
_IN_TURN = (("a1", "r1"), ("b1", "t1"), ("b2", "t2"), ("a2", "r2"))
_OF_COMPARATOR = {
    "readability_mg": Column("resolution", units.MASS_MG, aliases=("readability",)),
    "sd_mg": Column("sd", units.MASS_MG, aliases=("pooled_sd",)),
    "dof": Column("dof", units.PURE_NUMBER, aliases=("degrees_of_freedom",)),
    "u_sensitivity": Column("u_sensitivity", units.RELATIVE),
    "u_eccentricity_mg": Column("u_eccentricity", units.MASS_MG),
}
_COLUMNS = [
    Column("load", aliases=("weight",)),
    Column("reading", units.MASS_MG, aliases=("indication",)),
    Column("test"),
    Column("reference"),
    *Column("difference", units.MASS_MG).with_u(),
    *(Column(f"reading_{number}", units.MASS_MG) for number in range(1, 5)),
    *(Column(name, units.MASS_MG, aliases=(alias,)) for name, alias in _IN_TURN),
    Column("comparator", aliases=("balance",)),
    *_OF_COMPARATOR.values(),
    *measurements.AIR_COLUMNS,
]


@dataclass(frozen=True)
class TypedCycles:
    """All the cycles of one test weight, and what the table says of their comparator."""

    compared: Compared
    row: int
    comparator: str | None
    stated: dict[str, float]
    last_digit_mg: float


def _step_mg(values_mg: list[float], digit_mg: float) -> float:
    """A display may step by two or five of its last digit."""
    digits = [round(value / digit_mg) for value in values_mg]
    return digit_mg * next(step for step in (5, 2, 1) if all(each % step == 0 for each in digits))


def _followed_mg(cycle: FoundCycle, readings_mg: list[float]) -> float:
    """Against the reference as it would have read at that place."""
    return cycle.difference_mg - (cycle.place - 0.5) * (readings_mg[-1] - readings_mg[0])


class DirectTable:
    def __init__(self, path: Path, pattern: Pattern | None = None, climate: ClimateLog | None = None) -> None:
        """`pattern` is that of a table of differences, which does not show it."""
        self.table = table = weighings_table(path, _COLUMNS, climate)
        if "u_difference" in table:
            raise InputError(
                f"{table.name}: a cycle has no u_difference. If it is the pooled standard deviation of a "
                "cycle, name it sd."
            )
        for column in measurements.DESIGN_COLUMNS:
            if column.name not in table:
                table.refuse(column, "Give it with the differences to aerostat fit design.")
        numbered = [name for number in range(1, 5) if (name := f"reading_{number}") in table]
        lettered = [name for name, _ in _IN_TURN if name in table]
        layouts = [each for each in ((["reading"] if "reading" in table else []), numbered, lettered) if each]
        self.has_differences = "difference" in table and not layouts
        self._values = ["difference"] if self.has_differences else next(iter(layouts), [])
        sides = ["load"] if self._values == ["reading"] else ["test", "reference"]
        is_whole = len(self._values) in (1, 3, 4) and (
            len(sides) == 1 or self.has_differences or len(self._values) > 2
        )
        if (
            len(layouts) > 1
            or not is_whole
            or (lettered and not {"a1", "b1", "a2"} <= set(lettered))
            or not all(side in table for side in sides)
        ):
            raise OtherTableError(
                f"{table.name}: give a row for each reading, with the columns load and reading_mg. Or give a "
                "row for each cycle, with test, reference, and either a1_mg, b1_mg, b2_mg and a2_mg, or "
                "difference_mg."
            )
        if pattern and not self.has_differences:
            raise InputError("--cycle: the readings show their own cycles. Leave the option out.")
        table.pass_over(*({"load", "test", "reference", "difference"} - {*sides, *self._values}))
        self._pattern: Pattern = pattern or "ABBA"
        self._loads = [measurements.loads_of(table, side) for side in sides]
        self.air = measurements.air_of(table)
        self.warnings: list[str] = []

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(name for loads in self._loads for load in loads for name in load))

    def _found(self, weights: Mapping[str, Weight]) -> Iterator[tuple[FoundCycle, list[float]]]:
        """Each cycle, and the numbers that were written for it."""

        def is_reference(load: Load) -> bool:
            return all(weights[name].role == "reference" for name in load)

        table = self.table
        if len(self._loads) == 1:
            readings = table.numbers("reading")
            for cycle in split_cycles(
                [tuple(sorted(each)) for each in self._loads[0]], readings, is_reference
            ):
                yield cycle, readings[cycle.rows.start : cycle.rows.stop]
            return
        columns = [
            table.sparse_numbers(name) if name in ("b2", "reading_4") else table.numbers(name)
            for name in self._values
        ]
        for row, (test, reference) in enumerate(zip(*self._loads, strict=True)):
            if not is_reference(reference) or is_reference(test):
                raise InputError(
                    f"{'+'.join(reference)} must have the role reference, and {'+'.join(test)} must not. "
                    "Check that the two columns are not exchanged.",
                    row=row,
                )
            values = [value for column in columns if (value := column[row]) is not None]
            pattern: Pattern = (
                self._pattern if self.has_differences else "ABBA" if len(values) == 4 else "ABA"
            )
            found_mg = values[0] if self.has_differences else difference_mg(values)
            yield (
                FoundCycle(test, tuple(sorted(reference)), pattern, range(row, row + 1), 1, False, found_mg),
                values,
            )

    def _only(
        self, name: str, cells: list[str | None] | list[float | None], rows: list[int]
    ) -> str | float | None:
        filled = [row for row in rows if cells[row] is not None]
        for row in filled:
            if cells[row] != cells[filled[0]]:
                raise InputError(
                    f"The {name} changes within the cycles of one weight. Give one value for them; or, to "
                    "combine comparators, use aerostat fit design.",
                    row=row,
                )
        return cells[filled[0]] if filled else None

    def _digit_mg(self, rows: list[int]) -> float:
        """The finest last digit of these rows, as they were written."""
        digits = (self._digits[name][row] for name in self._values for row in rows)
        return min(each for each in digits if each)

    @cached_property
    def _digits(self) -> dict[str, list[float | None]]:
        return {name: self.table.last_digits(name) for name in self._values}

    def weighed(self, weights: Mapping[str, Weight], *, by_place: bool = True) -> list[TypedCycles]:
        """Raises InputError with the row. In a batch, a steady drift is followed `by_place`."""
        for loads in self._loads:
            for row, name in ((row, name) for row, load in enumerate(loads) for name in load):
                if name not in weights:
                    raise InputError(
                        f"{name!r} is not among the weights. {suggestion(name, weights)}", row=row
                    )
        by_test: dict[Load, list[tuple[FoundCycle, list[float]]]] = {}
        for cycle, values in self._found(weights):
            first = by_test.setdefault(cycle.test, [(cycle, values)])[0][0]
            by_test[cycle.test] += [(cycle, values)] if first is not cycle else []
            if (
                len(cycle.test) > 1
                or cycle.reference != first.reference
                or (cycle.pattern == "ABBA") != (first.pattern == "ABBA")
            ):
                raise InputError(
                    f"{'+'.join(cycle.test)} must be one weight, with one reference and one kind of cycle. "
                    "For anything else, use aerostat fit cycles and aerostat fit design.",
                    row=cycle.rows[0],
                )
            if cycle.weights_in_cycle > _MAX_WEIGHTS_IN_CYCLE and not self.warnings:
                self.warnings.append(
                    f"A cycle has {cycle.weights_in_cycle} test weights. Annex C allows five."
                )
        stated = {key: self.table.sparse_numbers(column.name) for key, column in _OF_COMPARATOR.items()}
        names = self.table.sparse_texts("comparator")
        found = []
        for test, cycles in by_test.items():
            rows = [row for cycle, _ in cycles for row in cycle.rows]
            first = cycles[0][0]
            kept = [
                Cycle(
                    difference_mg=_followed_mg(cycle, values) if by_place else cycle.difference_mg,
                    air={key: fmean(cells[row] for row in cycle.rows) for key, cells in self.air.items()},
                    shares_reading=cycle.shares_reading
                    and index > 0
                    and cycles[index - 1][0].rows[-1] == cycle.rows[0],
                )
                for index, (cycle, values) in enumerate(cycles)
            ]
            factor = None
            if by_place and first.pattern == "AB1...BnA":
                factor = fmean(variance_factor_at(each.place) for each, _ in cycles)
            written_mg = [value for _, values in cycles for value in values]
            facts = {key: self._only(_OF_COMPARATOR[key].name, cells, rows) for key, cells in stated.items()}
            comparator = self._only("comparator", names, rows)
            found.append(
                TypedCycles(
                    Compared(
                        test=test,
                        reference=first.reference,
                        pattern=first.pattern,
                        cycles=kept,
                        stated_variance_factor=factor,
                    ),
                    rows[0],
                    None if comparator is None else str(comparator),
                    {key: float(value) for key, value in facts.items() if value is not None},
                    _step_mg(written_mg, self._digit_mg(rows)),
                )
            )
        return found
