"""Linear programs over the network."""
