"""What happens: requests, inventory, controls, the two SimPy engines and the runner."""
