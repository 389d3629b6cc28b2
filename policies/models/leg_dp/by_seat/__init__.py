"""A leg's dynamic program over its seats, where every booking flies."""
