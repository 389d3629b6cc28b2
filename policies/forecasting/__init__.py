"""What a policy knows: its forecast of demand, and the situation that it solves for."""
