"""Models that weigh risk."""
