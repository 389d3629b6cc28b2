"""What it means: saved runs, risk measures, comparisons and plots."""
