extends: three-leg
name: three-leg with my own policies
policies:
  - dlp:bid-price
  - {name: greedy, model: "my_policy.py:GreedyAllocation", control: nested, quantile: 0.6, solves: 3}
  - {name: last seats, model: dlp, control: "my_policy.py:LastSeatsPremium", seats: 40}
simulation: {replications: 300}
