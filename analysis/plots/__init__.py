"""Figures. Each function returns a Matplotlib figure and touches no global state."""

from yieldsim.scenarios.errors import InputError, unknown

FIGURE_KINDS = ("png", "svg", "pdf")


def check_kind(kind: str) -> None:
    if kind not in FIGURE_KINDS:
        raise InputError(f"--format: {unknown('format', kind, FIGURE_KINDS)}")
