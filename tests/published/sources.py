"""Each source is a module with a TITLE, a CITATION, NOTES, and CHECKS: functions that yield rows."""

from functools import cache

from published import chander, handbook, iso_28037, leahy, mass_code, msl, oiml, primer, taipe, valcu

SOURCES = [mass_code, msl, chander, leahy, taipe, valcu, primer, handbook, iso_28037, oiml]


@cache
def rows_of(check):
    return list(check())


def all_rows():
    return [row for source in SOURCES for check in source.CHECKS for row in rows_of(check)]
