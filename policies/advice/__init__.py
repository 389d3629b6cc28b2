"""What suits a scenario: the sizes and features by which a policy is chosen, or warned of."""
