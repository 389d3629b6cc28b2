"""How far a leg may be sold, and how a model is shown the bookings that survive."""
