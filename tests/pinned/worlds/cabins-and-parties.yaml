horizon: {days: 100}
legs:
  - {id: L0, cabins: {J: 2, Y: 6}}
products:
  - {id: J, legs: [L0], fare: 520, class: J, cabin: J, show_up: 0.9, denied_cost: 1500}
  - {id: Y, legs: [L0], fare: 240, class: Y, show_up: 0.9, denied_cost: 700}
  - {id: Q, legs: [L0], fare: 95, class: Q, show_up: 0.9, denied_cost: 500}
curves:
  early: {beta: [6, 3]}
  late: {beta: [2, 10]}
demand:
  - {product: J, mean: 1.5, curve: late}
  - {product: Y, mean: 3, curve: late}
  - {product: Q, mean: 4, curve: early, party_sizes: {1: 0.6, 2: 0.4}}
simulation: {targets: [1200.5]}
