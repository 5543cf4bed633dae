"""Rounding for print: two significant digits of uncertainty (JCGM 100:2008, 7.2.6)."""

from decimal import ROUND_CEILING, Decimal

UNKNOWN = "-"
# In mg, cm³ or kg/m³, nothing that is measured is this small. It is what the arithmetic leaves of a zero.
_NOISE = 1e-10


def denoised(value: float, noise: float = _NOISE) -> float:
    return 0.0 if abs(value) <= noise else value


def _decimals_for(u: float) -> int:
    """The decimal places that show two significant digits; negative for hundreds and beyond."""
    return 1 - Decimal(f"{u:.1e}").adjusted()


def fixed(value: float, decimals: int, sign: str = "") -> str:
    return f"{round(value, decimals) + 0.0:{sign}.{max(decimals, 0)}f}"


def two_digits(u: float | None, noise: float = _NOISE) -> str:
    if u is None:
        return UNKNOWN
    return fixed(u, _decimals_for(u)) if denoised(u, noise) else "0"


def _up(U: float) -> Decimal:
    # What the arithmetic leaves beyond a round number must not raise it.
    exact = Decimal(f"{U:.7g}")
    raised = exact.quantize(Decimal(1).scaleb(exact.adjusted() - 1), ROUND_CEILING)
    return raised.quantize(Decimal(1).scaleb(raised.adjusted() - 1))


def rounded_up(U: float | None) -> str:
    """An expanded uncertainty, as every document states it: upwards, to two digits."""
    return UNKNOWN if U is None else f"{_up(U):f}" if denoised(U) else "0"


def matching(value: float | None, U: float | None, sign: str = "") -> str:
    """The value to the last place of `rounded_up(U)`."""
    return rounded(value, U and denoised(U) and float(_up(U)), sign)


def rounded(value: float | None, u: float | None, sign: str = "", noise: float = _NOISE) -> str:
    """The value to the last place of its rounded uncertainty."""
    if value is None:
        return UNKNOWN
    # An uncertainty this small beside its value is the arithmetic's own rounding.
    if u is None or u <= max(noise, 1e-12 * abs(value)):
        return f"{denoised(value, noise):{sign}.9g}"
    return fixed(value, _decimals_for(u), sign)


def measured(value: float | None, u: float | None, sign: str = "") -> tuple[str, str]:
    return rounded(value, u, sign), two_digits(u)


def signed(value: float | None, decimals: int = 2) -> str:
    return UNKNOWN if value is None else fixed(value, decimals, "+")


def freedom(dof: int) -> str:
    return f"{dof} degree{'' if dof == 1 else 's'} of freedom"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min"
