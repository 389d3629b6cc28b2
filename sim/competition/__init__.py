"""Several carriers selling to the same customers, on departure after departure."""
