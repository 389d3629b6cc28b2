"""Linear programs for customers who choose."""
