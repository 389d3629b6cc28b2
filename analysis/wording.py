"""Numbers as the tables, figures and sentences show them."""

import math


def money(value: float, signed: bool = False) -> str:
    """Whole units for large amounts, and cents or less for small ones."""
    if math.isnan(value):
        return "n/a"
    size, sign = abs(value), "+" if signed and value else ""
    if 0 < size < 0.1:
        return f"{value:{sign}.2g}"
    return f"{value:{sign},.{0 if size >= 100 or size == 0 else 1 if size >= 10 else 2}f}"


def percent(share: float, signed: bool = False) -> str:
    if math.isnan(share):
        return "n/a"
    return f"{share:{'+' if signed and share else ''}.{2 if 0 < abs(share) < 0.01 else 1}%}"


def p_value(chance: float) -> str:
    if math.isnan(chance):
        return "n/a"
    return "< 0.001" if chance < 0.001 else f"{chance:.3f}"


def amount(value: float) -> str:
    """A number that the user typed, such as a target."""
    return f"{value:,.15g}"
