"""Models that solve a dynamic program for each leg or product. Start with `dpd`."""
