"""Rows that are not what they seem: units, totals, footers, and numbers cut at a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from aerostat.errors import InputError
from aerostat.tables.columns import Column
from aerostat.tables.grid import Line, Place
from aerostat.tables.times import is_date
from aerostat.tables.units import NUMBER, plain, words

# Laboratories also give this name to several weights that act as one.
_SUM = "sum|σ|summe|somme|suma|somma|soma|som|summa"
_SUMMARY = re.compile(
    rf"(?:(?:grand|sub|sous|overall|weighted|arithmetic|valeur|valor|valore) ?)?(?:{_SUM}|sums|totals?|mean"
    "|means|averages?|avg|median|std ?dev|st ?dev|standard deviation|minimum|maximum"
    "|gesamt(?:summe|masse|ergebnis)?|insgesamt|zwischensumme|mittel(?:wert)?|durchschnitt|standardabweichung"
    "|totaux|moyenne|écart type|totale[sn]?|m[eé]di[ao]|promedio|totaal|gemiddelde?|totalt|i alt"
    "|medel(?:värde)?|gennemsnit|gjennomsnitt|yhteensä|keskiarvo|razem|ogółem|średnia|celkem|součet|průměr"
    "|spolu|súčet|priemer"
    "|összesen|átlag|ukupno|skupaj|toplam|ortalama|jumlah|σύνολο|итого?|всего|сумма|среднее|разом|всього"
    "|合计|总计|合計|総計|總計|小计|小計|平均[值値]?|합계|평균)"
    r"(?: (?:of|all|the|\d+ (?:weights|items|rows)|value|mass|weights?|nominal|readings?|difference|set"
    "|general|g[eé]n[eé]ral|geral|[kmu]?g))*"
)
# A summary whose label stands among the remarks is looked for in so many rows at the end.
_LAST_ROWS = 3

_NAMING = ("id", "test", "reference", "load")
_LONGEST_FOOTER = 30
_STATISTIC = re.compile(r"(?i)(?:s\.?d\.?|n|count|min|max|range|(?:std\.?|standard) error|variance):?")
_LAYOUT = re.compile(r"(?i)(?:[ymdhs]+[-:/. ])+[ymdhs]+|text|id|name|units?:?|no\.?|#")
_SIGNING_OFF = re.compile(
    r"(?i)(?:operator|technician|signed|signature|checked|approved|measured|printed|exported|notes?|remarks?"
    r"|comments?|page|source|end|date|balance|comparator)\b|[-=*_]{3}"
)

_WHOLE = re.compile(r"[+\-−]?[0-9]+")
_REST = re.compile(r"[0-9]+(?:[eE][+-]?[0-9]+)?(?: ?(?:[kmµμu]?g|%))?|[0-9]{3}\.[0-9]+")
_REMARKS = re.compile(
    r"\b(?:not[ae]s?|notiz|comment\w*|[ck]oment\w*|kommentar|remar[kq]\w*|bemerkung\w*|opmerking\w*|observ\w*"
    r"|obs|uwagi|poznámka|description|operator)\b|^$"
)
_COUNTS = re.compile(
    r"\b(?:n|no|nr|num|number|count|index|id|row|seq|sequence|run|cycles?|group|series|serial|set|stay|position"
    r"|place|readings|repeats?|repetitions?|dof|df|year|date|day|due|certificate|comparator|adjusted)\b"
)
_ALWAYS_WHOLE = ("nominal", "place")


def _is_summary(cell: str) -> bool:
    # Most cells begin with a digit.
    return not cell[:1].isdigit() and bool(_SUMMARY.fullmatch(" ".join(words(cell.replace("∑", "Σ")))))


def _is_sum(cell: str) -> bool:
    return bool(re.fullmatch(_SUM, "".join(words(cell.replace("∑", "Σ")))))


def _number(cell: str) -> float | None:
    found = re.fullmatch(rf"({NUMBER}) ?[^\d\s]{{0,6}}3?", plain(cell).replace(",", "."))
    return float(found[1]) if found else None


def with_units(header: Line, below: Line, columns: Sequence[Column]) -> Line | None:
    """The header with the units of the row below it, if that is a row of units."""
    dimensions = [column.dimension for column in columns if column.dimension]
    # Dashes say that no column has a unit.
    cells, has_unit = list(header.cells), not words(" ".join(below.cells))
    for index, cell in enumerate(below.cells[: len(cells)]):
        unit = cell.strip("()[]").removeprefix("in ")
        if not words(unit) or unit == "1" or _LAYOUT.fullmatch(unit):
            continue
        is_unit = any(each.unit_named(unit) for each in dimensions)
        if re.match(NUMBER + "(?!/)", plain(unit)) or any(
            not column.dimension and column.is_named_by(cells[index]) for column in columns
        ):
            return None
        has_unit |= is_unit
        if words(cells[index])[-len(words(unit)) :] != words(unit):
            cells[index] = f"{cells[index]} ({unit})" if cells[index] else ""
    return Line(header.number, cells) if has_unit and "1" not in below.cells[:1] else None


def _is_remark(line: Line, above: Sequence[Line], columns: Mapping[int, Column]) -> bool:
    filled = [index for index, cell in enumerate(line.cells) if cell]
    first = line.cells[filled[0]]
    for index, column in ((index, columns[index]) for index in filled if index in columns):
        cell = line.cells[index]
        if column.dimension and re.match(r"\W*\d", cell) and (column.name == "time" or not is_date(cell)):
            return False
        if (index > filled[0] and column.name in ("role", "kind")) or (
            column.name in _NAMING and any(cell in each.cells for each in above)
        ):
            return False
    is_apart = line.number > above[-1].number + 1
    letters = [word for word in words(first) if not word.isdigit()]
    return bool(_SIGNING_OFF.match(first) or first.endswith(":")) or (
        "+" not in first and len(letters) >= (3 if len(filled) > 1 or not is_apart else 2)
    )


def _is_bare_total(line: Line, above: Sequence[Line], columns: Mapping[int, Column]) -> bool:
    """It names nothing, and is the sum of the rows above.

    If it lacks what they all have, it may also be their mean, or a sum from before the last correction.
    """
    naming = [index for index, column in columns.items() if column.name in _NAMING]
    numeric = [index for index, column in columns.items() if column.dimension]
    totals = {index: value for index in numeric if (value := _number(line.cell(index))) is not None}
    if len(above) < 2 or not totals or any(line.cell(index) for index in columns if index not in totals):
        return False
    has_gaps = any(index not in totals and all(each.cell(index) for each in above) for index in numeric)
    if not (naming or has_gaps) or not all(each.cell(index) for each in above for index in naming):
        return False

    def adds_up(index: int) -> bool:
        values = [_number(each.cell(index)) or 0.0 for each in above]
        total, step = sum(values), 10.0 ** -len(re.split("[.,]", line.cell(index) + ".")[1])
        if naming and has_gaps and all(abs(totals[index] - total) < abs(totals[index] - x) for x in values):
            return True
        # One more repeat, with its names left out, may well equal the mean.
        return any(abs(totals[index] - total / n) <= 0.51 * step for n in (1, len(above) if has_gaps else 1))

    return (any if naming and has_gaps else all)(map(adds_up, totals))


def footer_of(lines: Sequence[Line], columns: Mapping[int, Column]) -> list[Line]:
    """The remarks and the totals at the end. `columns` are those that are known, by their index."""
    if len(lines) < 2:
        return []
    end = len(lines)
    while end > max(1, len(lines) - _LONGEST_FOOTER) and (
        _is_remark(lines[end - 1], lines[: end - 1], columns)
        or _is_total(lines[end - 1], lines[0], columns)
        or _is_bare_total(lines[end - 1], lines[: end - 1], columns)
    ):
        end -= 1
    return list(lines[end:])


def _is_total(line: Line, first: Line, columns: Mapping[int, Column]) -> bool:
    """It has such a label, and nothing else that a row of data has in words."""
    # Where one column names the rows, a short word may be the id of a weight.
    may_be_short = sum(column.name in _NAMING for column in columns.values()) != 1
    labels = [
        index
        for index, cell in enumerate(line.cells[:3])
        if (_is_summary(cell) or (may_be_short and _STATISTIC.fullmatch(cell))) and first.cell(index) != cell
    ]
    others = [index for index, column in columns.items() if column.name in (*_NAMING, "role", "kind")]
    if not labels or any(line.cell(index) not in ("", "-") for index in others if index not in labels):
        return False
    # In a run of readings, the last load may well be called Sum.
    is_load = labels[0] in columns and columns[labels[0]].name == "load"
    return not (is_load and _is_sum(line.cells[labels[0]]))


def check_summaries(lines: Sequence[Line], columns: Mapping[int, Column], place: Place) -> None:
    """Refuses a row of totals or means that is not in the footer, or that may be data."""
    naming = [i for i, each in columns.items() if each.name in _NAMING]
    telling = [i for i, each in columns.items() if i in naming or each.name in ("role", "kind")]
    numbers_start = min((i for i, each in columns.items() if each.dimension), default=0)
    for index in range(max(len(line.cells) for line in lines[-_LAST_ROWS:])):
        is_label = index in naming or index <= numbers_start
        start = 0 if is_label else max(0, len(lines) - _LAST_ROWS)
        cells = [line.cell(index) for line in lines[start:]]
        if not (labels := set(filter(_is_summary, set(cells)))):
            continue
        is_load = index in naming and columns[index].name == "load"
        for row, cell in enumerate(cells, start):
            if cell not in labels:
                continue
            if index not in naming:
                # Where the first row says so too, it tells what kind of value each row has.
                if lines[0].cell(index) == cell:
                    continue
                # A remark beside a row that names its weights.
                if not is_label and naming and all(lines[row].cells[i] for i in naming):
                    continue
            elif _is_sum(cell) and (
                cell in cells[: len(cells) // 2 + 1]
                if is_load
                else any(lines[row].cells[i] not in ("", "-", cell) for i in telling)
            ):
                continue
            raise InputError(
                f"{place(row)}: {cell!r} marks a row of totals or means, which would count as data. Remove "
                "the row. If it is data, give it another name."
            )


def check_decimal_commas(
    header: Sequence[str], lines: Sequence[Line], columns: Mapping[int, Column], place: Place
) -> None:
    """Where commas separate the cells, 0,58 is two cells. The lines must be as long as they were written."""
    numeric = [index for index, column in columns.items() if column.dimension]
    titles = [" ".join(words(text)) for text in header]
    remarks = [i for i, title in enumerate(titles) if i not in numeric and _REMARKS.search(title)]
    usual_length = max(len(header), min(len(line.cells) for line in lines))
    for index in sorted(numeric):
        pairs = {
            row: line.cells
            for row, line in enumerate(lines)
            if len(line.cells) > index + 1
            and "." not in line.cells[index]
            and _REST.fullmatch(line.cells[index + 1])
            and _WHOLE.fullmatch(line.cells[index])
        }
        if not pairs or columns[index].name in _ALWAYS_WHOLE:
            continue
        beside = columns.get(index + 1)
        is_number = index + 1 in numeric
        is_spare = not (is_number or (beside and beside.required))
        # What stands on the right in the rows whose number is surely whole.
        sound = [line.cell(index + 1) for line in lines if "." in line.cell(index)]
        rests = [cells[index + 1] for cells in pairs.values()]
        is_all_zero = len(pairs) == len(lines) > 1 and all(cells[index] == "0" for cells in pairs.values())
        if is_number:
            largest = max((abs(float(cell)) for cell in sound if re.fullmatch(NUMBER, cell)), default=0)
            is_odd = bool(largest) and all(rest.isdigit() and float(rest) > 100 * largest for rest in rests)
        elif is_spare and not _COUNTS.search("".join(titles[index + 1 : index + 2])):
            is_odd = not any(map(_REST.fullmatch, sound)) if sound else not _are_labels(rests, pairs, numeric)
        else:
            is_odd = False
        for row, cells in pairs.items():
            whole, rest = cells[index : index + 2]
            if (
                is_odd
                or (is_all_zero and columns[index].required)
                or len(cells) > usual_length
                or ((is_number or is_spare) and whole in ("-0", "−0"))
                or (is_number and beside and beside.name != "time" and re.match("0[0-9]", rest))
                or any(index < i < len(cells) and re.fullmatch(NUMBER, cells[i]) for i in remarks)
            ):
                raise InputError(
                    f"{place(row)}, column {header[index]!r}: {whole},{rest} looks like one number that was "
                    "cut in two at its decimal comma. Write decimal points, or separate the cells with "
                    f"semicolons. If they are two values, write {whole}.0 for the first."
                )


def _are_labels(rests: Sequence[str], rows: Mapping[int, Sequence[str]], numeric: Sequence[int]) -> bool:
    """Whether the numbers beside a column of whole numbers are values of their own."""
    if any("." in rest for rest in rests) or all(
        any("." in cells[i] for i in numeric if i < len(cells)) for cells in rows.values()
    ):
        return True
    if len(rests) < 2 or not all(map(str.isdigit, rests)):
        return False
    return all(after - before == 1 for before, after in pairwise(sorted(set(map(float, rests)))))
