"""Bookings that cancel or fail to show: what to expect, how far to overbook, and whom to deny."""
