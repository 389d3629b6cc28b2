"""What `solve` shows: a policy's opening plan, its booking limits and its prices."""
