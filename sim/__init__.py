"""What happens: sample paths, inventory, controls, the two SimPy engines and the runner."""
