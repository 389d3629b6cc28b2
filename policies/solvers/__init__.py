"""Linear and integer programs: the solver, the rules for ties, and the network LP."""
