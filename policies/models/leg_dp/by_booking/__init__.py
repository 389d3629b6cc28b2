"""A leg's dynamic program over its bookings, where they cancel or customers choose."""
