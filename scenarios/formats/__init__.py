"""Scenario files: YAML, and Topaloglu's benchmark format."""
