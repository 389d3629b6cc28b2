"""What the airline decides: forecasts, optimisation models, controls, bounds and the registry."""
