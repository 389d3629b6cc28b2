"""What the world is: the scenario schema, its readers and the arrays that it becomes."""
