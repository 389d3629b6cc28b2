"""The exact dynamic program over the whole network."""
