# One carrier with no fences, whose customers have a willingness to pay, cancel and fail to show.
horizon: {days: 60}
checkpoints: [60, 30, 14, 7, 2]
legs:
  - {id: a, from: X, to: Z, capacity: 15}
fares:
  - {from: X, to: Z, class: Y, fare: 320, show_up: 0.9, cancel: 0.2, refund: 1, denied_cost: 900}
  - {from: X, to: Z, class: M, fare: 190, show_up: 0.9, cancel: 0.1, denied_cost: 700}
  - {from: X, to: Z, class: Q, fare: 100, show_up: 0.95, denied_cost: 600}
customers:
  all: {emult: 2.2}
demand:
  - {segment: XZ, customers: all, from: X, to: Z, reference_fare: 100, mean: 36, sd: 8}
simulation: {targets: [2500.5]}
