"""Changes to a scenario: inheritance, overrides, settings and the grid of a sweep."""
