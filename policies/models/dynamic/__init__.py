"""The other dynamic models."""
