"""Many departures: jobs, the workers that share them, and their outcomes."""
