"""Booking histories, read as they come."""
