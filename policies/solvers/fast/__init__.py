"""Compiled simplex methods, for the small programs that are solved on every departure."""
