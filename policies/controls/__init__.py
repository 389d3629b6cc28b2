"""Controls: how a plan answers requests."""
