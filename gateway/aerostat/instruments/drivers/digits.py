"""Changing the unit of a reading."""

from decimal import Decimal

HPA = {
    "hPa": "1",
    "mbar": "1",
    "Pa": "0.01",
    "kPa": "10",
    "MPa": "10000",
    "bar": "1000",
    "psi": "68.94757293",
    "mmHg": "1.33322387415",
}


def scaled(digits: str, factor: str) -> str:
    """In decimal, so that no digit of the instrument's is lost."""
    return digits if factor == "1" else f"{Decimal(digits) * Decimal(factor):f}"
