"""A nominal mass as people write it."""


def nominal_text(nominal_g: float) -> str:
    if nominal_g >= 1000:
        return f"{nominal_g / 1000:g} kg"
    return f"{nominal_g:g} g" if nominal_g >= 1 else f"{nominal_g * 1000:g} mg"
