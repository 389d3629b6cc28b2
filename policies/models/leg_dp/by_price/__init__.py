"""A leg's dynamic program on the marginal revenues of a price response."""
