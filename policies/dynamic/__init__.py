"""Dynamic programs: over one leg, a pair of legs, or the whole network."""
