"""What every part of a policy shares: the situation, the forecast, the plan and the model."""
