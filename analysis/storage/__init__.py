"""Run folders and exported tables."""
