"""What the risk models share: sampled revenue, shortfalls, and aversion."""
