format: 1
name: no-shows-today
horizon: {days: 100}
legs:
  - {id: L0, capacity: 11}
products:
  - {id: A0, legs: [L0], fare: 485, class: Y, show_up: 0.8, denied_cost: 1968, refund: 1}
  - {id: A1, legs: [L0], fare: 238, class: B, show_up: 0.8, denied_cost: 396, refund: 0.5}
  - {id: A2, legs: [L0], fare: 127, class: M, show_up: 0.8, denied_cost: 346, refund: 0.5}
curves:
  early: {beta: [6, 3]}
  middle: {beta: [3, 4]}
  late: {beta: [2, 10]}
  first-half: {booked_by: {100: 0, 50: 1}}
  last-fifth: {booked_by: {100: 0, 20: 0, 0: 1}}
demand:
  - {product: A0, mean: 2.392, curve: late}
  - {product: A1, mean: 7.102, curve: middle}
  - {product: A2, mean: 4.804, curve: early}
as_of: {days: 70, bookings: {A2: 3}}
simulation: {replications: 1000, seed: 0, targets: [2129.5]}
policies: []
