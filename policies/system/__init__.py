"""A revenue-management system as a whole: its parts, what goes with what, and its trials."""
