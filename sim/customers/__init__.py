"""Who asks and when, what they choose, and whether they cancel or show up."""
