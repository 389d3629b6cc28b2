"""Upper bounds on the mean revenue of any policy, and where each holds."""
