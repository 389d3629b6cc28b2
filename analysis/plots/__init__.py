"""Figures. Each function returns a Matplotlib figure and touches no global state."""

FIGURE_KINDS = ("png", "svg", "pdf")
