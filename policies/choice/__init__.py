"""Customers who choose: which sets of products to offer, and for how long."""
