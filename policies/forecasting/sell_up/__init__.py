"""Sell-up: how many would pay more, and the marginal revenue of lowering a price."""
