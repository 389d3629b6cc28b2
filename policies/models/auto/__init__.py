"""`auto`, and the sizes and features by which it chooses a policy."""
