"""Detruncation: estimating demand from sales that closures cut short."""
