"""Forecasters: from what an airline has seen to the demand that is still to come."""
