"""The forecasts of an airline's own systems: from its sales and closures, by timeframe."""
