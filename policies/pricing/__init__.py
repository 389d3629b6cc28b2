"""Selling by price: what each price would earn, and the marginal revenue of lowering it."""
