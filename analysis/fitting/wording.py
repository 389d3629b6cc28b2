"""Fitted numbers and curves, as a scenario file has them."""

from typing import Any

from yieldsim.scenarios.arrays import Floats


def short(value: float) -> float:
    return float(f"{value:.4g}")


def booked_by(days: Floats, shares: Floats) -> dict[str, Any]:
    """A curve through these falling days before departure and rising shares."""
    rounded = (short(round(day, 4)) for day in days.tolist())
    return {"booked_by": dict(zip(rounded, shares.clip(0, 1).round(5).tolist(), strict=True))}
