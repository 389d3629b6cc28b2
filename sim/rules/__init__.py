"""Controls as data: the rules that say which products are open between two solves."""
