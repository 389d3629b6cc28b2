"""Dynamic programming decomposition. Start with `by_seat`."""
