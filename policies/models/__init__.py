"""The built-in models. Each turns a forecast and the seats left into a plan."""
