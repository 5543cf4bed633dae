import pytest

from published import page
from published.sources import SOURCES, rows_of

CHECKS = {f"{source.__name__}.{check.__name__}": check for source in SOURCES for check in source.CHECKS}


@pytest.mark.parametrize("name", CHECKS)
def test_every_value_agrees_unless_it_is_known_to_differ(name):
    rows = rows_of(CHECKS[name])
    assert rows
    assert [row for row in rows if row.agrees == row.differs] == []


def test_the_page_is_up_to_date():
    assert page.PATH.read_text(encoding="utf-8") == page.render(), f"Run: {page.COMMAND}"


@pytest.mark.parametrize(("value", "text"), [(0.0275, "0.028"), (0.0, "0.000")])
@pytest.mark.parametrize("noise", [-1e-12, 1e-12])
def test_the_pages_rounding_ignores_the_last_bits(value, text, noise):
    assert str(page.rounded(value + noise, 3)) == text
