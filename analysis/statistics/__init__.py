"""Measures of revenue and risk, and paired comparisons of them."""
