"""Demand fitted to a booking history."""
