"""Certificates of other laboratories whose words decide what a number is."""

import pytest

from aerostat import InputError
from aerostat.tables.dcc import dcc_entries


def named(text):
    return f"<name><content>{text}</content></name>"


def quantity(name, value, unit="\\kilogram", U=None):
    expanded = f"<uncertainty>{U}</uncertainty><coverageFactor>2</coverageFactor>" if U else ""
    return (
        f"<quantity>{named(name)}<real><value>{value}</value><unit>{unit}</unit>{expanded}</real></quantity>"
    )


def measurement(name, *more, title="Weighing", value="1.00000035", owners="w1"):
    quantities = quantity("Nominal value", 1) + quantity(name, value, U="0.00000006") + "".join(more)
    return (
        f'<measurementResult refId="{owners}">{named(title)}<result>{quantities}</result></measurementResult>'
    )


def entries(*measurements, items=("w1",)):
    listed = "".join(f'<item id="{each}">{named(each)}</item>' for each in items)
    text = (
        f'<digitalCalibrationCertificate xmlns="https://ptb.de/dcc"><administrativeData><items>{listed}</items>'
        f"</administrativeData><measurementResults>{''.join(measurements)}</measurementResults>"
        "</digitalCalibrationCertificate>"
    )
    return dcc_entries(text.encode(), "dcc.xml", prefix="X/")


@pytest.mark.parametrize(
    ("name", "basis"),
    [("Mass", "true"), ("Masa convencional", "conventional"), ("Konventioneller Wägewert", "conventional")],
)
def test_the_name_gives_the_kind_of_mass(name, basis):
    assert entries(measurement(name))[0][f"{basis}_correction_mg"] == 0.35


def test_a_mass_as_found_gives_way_to_one_of_another_kind_as_left():
    before = measurement("Mass", title="Before adjustment", value="1.0000021")
    (entry,) = entries(before, measurement("Conventional mass", title="After adjustment"))
    assert (entry["conventional_correction_mg"], entry["adjusted"]) == (0.35, True)


VOLUME = quantity("Volume", 125.8, "\\centi\\metre\\tothe{3}")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (measurement("Mass", title="Determination of conventional mass"), "does not say whether"),
        (measurement("Apparent mass versus brass"), "apparent mass"),
        (measurement("Conventional mass as found"), "as it was left"),
        (
            measurement("Mass", VOLUME, quantity("Reference temperature", 23, "\\degreecelsius")),
            "not that at 20",
        ),
        (measurement("Conventional mass of the pair", owners="w1 w2"), "several items together"),
    ],
)
def test_what_could_be_misread_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        entries(given, items=("w1", "w2"))
