"""Seeded families of test problems."""
