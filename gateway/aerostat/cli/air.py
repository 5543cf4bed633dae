"""`aerostat air`"""

from typing import TYPE_CHECKING, Annotated

from aerostat.cli.common import AsJson, Formula, emit, option
from aerostat.errors import InputError
from aerostat.rounding import measured, two_digits
from aerostat.tables import units
from aerostat.views.layout import paragraphs, table

if TYPE_CHECKING:
    from aerostat.metrology.air import AirDensity


def _text(found: "AirDensity") -> str:
    value, u = measured(found.air_density_kg_m3, found.u_air_density_kg_m3)
    rows = [
        [line.source, f"{line.value:.8g} {line.unit}".strip(), two_digits(line.u_value),
         f"{line.sensitivity:+.3e}", two_digits(line.u_kg_m3)]
        for line in found.budget
    ]  # fmt: skip
    exact = [line.source for line in found.budget if not line.u_value]
    return paragraphs(
        f"Air density  {value} kg/m³, u = {u} kg/m³  ({found.formula})",
        table(["Source", "Value", "u", "Sensitivity", "Adds (kg/m³)"], rows),
        f"Taken as exact: {', '.join(exact)}. Options such as --u-pressure add their share." if exact else "",
    )


def air(
    temperature: Annotated[str, option("The temperature in °C, or with a unit: 293.15K.", "VALUE")],
    pressure: Annotated[str, option("The pressure, with its unit: 1013.25hPa, 101325Pa, 760mmHg.", "VALUE")],
    humidity: Annotated[str | None, option("Relative humidity, in percent.", "VALUE")] = None,
    dew_point: Annotated[
        str | None, option("The dew point in °C, in place of the humidity.", "VALUE")
    ] = None,
    co2: Annotated[str | None, option("Mole fraction with its unit. Default: 400ppm.", "VALUE")] = None,
    u_temperature: Annotated[str, option("Standard uncertainty, in K.", "VALUE")] = "0",
    u_pressure: Annotated[str, option("Standard uncertainty, with its unit.", "VALUE")] = "0Pa",
    u_humidity: Annotated[str, option("Standard uncertainty, in points of percent.", "VALUE")] = "0",
    u_dew_point: Annotated[str, option("Standard uncertainty, in K.", "VALUE")] = "0",
    u_co2: Annotated[str, option("Standard uncertainty, with its unit.", "VALUE")] = "0ppm",
    formula: Formula = "cipm-2007",
    as_json: AsJson = False,
) -> None:
    """Calculate the density of moist air, with its uncertainty budget."""
    from aerostat.metrology.air import air_density

    if (humidity is None) == (dew_point is None):
        raise InputError("Give either --humidity or --dew-point.")
    humidity_percent = None
    if humidity is not None:
        humidity_percent = units.HUMIDITY_PERCENT.parse(humidity, "--humidity", bare_unit="%")
        units.check_humidity(humidity_percent, humidity, "--humidity")
    result = air_density(
        temperature_C=units.TEMPERATURE_C.parse(temperature, "--temperature", bare_unit="C"),
        pressure_Pa=units.PRESSURE_PA.parse(pressure, "--pressure"),
        humidity_percent=humidity_percent,
        dew_point_C=None
        if dew_point is None
        else units.TEMPERATURE_C.parse(dew_point, "--dew-point", bare_unit="C"),
        co2_ppm=None if co2 is None else units.FRACTION_PPM.parse(co2, "--co2"),
        u_temperature_K=units.TEMPERATURE_STEP_K.parse(u_temperature, "--u-temperature", bare_unit="K"),
        u_pressure_Pa=units.PRESSURE_PA.parse(u_pressure, "--u-pressure"),
        u_humidity_percent=units.HUMIDITY_PERCENT.parse(u_humidity, "--u-humidity", bare_unit="%"),
        u_dew_point_K=units.TEMPERATURE_STEP_K.parse(u_dew_point, "--u-dew-point", bare_unit="K"),
        u_co2_ppm=units.FRACTION_PPM.parse(u_co2, "--u-co2"),
        formula=formula,
    )
    emit(result.to_dict(), as_json, _text(result))
