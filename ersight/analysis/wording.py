"""Figures in words, as every answer gives them."""


def percent(probability: float) -> str:
    """Return a probability in whole per cent. Rounding must not turn an estimate into a certainty."""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def pace(seconds: float) -> str:
    """Return a change of lap time in words."""
    return f"{abs(seconds):.2f} s {'quicker' if seconds < 0 else 'slower'}"
