"""A nominal mass as people write it."""


def nominal_text(nominal_g: float, *, in_full: bool = False) -> str:
    """It must be `in_full` where a correction is added to it: six digits of a pound are 0.37 mg short."""
    digits = ".12g" if in_full else "g"
    if nominal_g >= 1000:
        return f"{nominal_g / 1000:{digits}} kg"
    return f"{nominal_g:{digits}} g" if nominal_g >= 1 else f"{nominal_g * 1000:{digits}} mg"
