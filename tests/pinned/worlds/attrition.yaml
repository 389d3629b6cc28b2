format: 1
name: attrition
horizon: {days: 100}
legs:
  - {id: L0, capacity: 6}
  - {id: L1, capacity: 4}
products:
  - {id: A0, legs: [L0], fare: 129, class: Y, show_up: 0.958, denied_cost: 337, cancel: 0.32, refund: 1}
  - {id: A1, legs: [L0], fare: 87, class: B, show_up: 0.863, denied_cost: 404, cancel: 0.149, refund: 1}
  - {id: B0, legs: [L1], fare: 330, class: Y, show_up: 0.958, denied_cost: 861, cancel: 0.32, refund: 1}
  - {id: B1, legs: [L1], fare: 160, class: B, show_up: 0.863, denied_cost: 279, cancel: 0.149, refund: 1}
  - {id: AB0, legs: [L0, L1], fare: 685, class: Y, show_up: 0.958, denied_cost: 1073, cancel: 0.32, refund: 1}
  - {id: AB1, legs: [L0, L1], fare: 335, class: B, show_up: 0.863, denied_cost: 1552, cancel: 0.149, refund: 1}
curves:
  early: {beta: [6, 3]}
  middle: {beta: [3, 4]}
  late: {beta: [2, 10]}
  first-half: {booked_by: {100: 0, 50: 1}}
  last-fifth: {booked_by: {100: 0, 20: 0, 0: 1}}
demand:
  - {product: A0, mean: 2.981, sd: 2.09, curve: late}
  - {product: A1, mean: 4.79, sd: 2.29, curve: early}
  - {product: B0, mean: 1.027, sd: 1.08, curve: late}
  - {product: B1, mean: 2.684, sd: 1.85, curve: early}
  - {product: AB0, mean: 2.845, sd: 1.74, curve: last-fifth}
  - {product: AB1, mean: 1.109, sd: 1.07, curve: early}
simulation: {replications: 1000, seed: 0, targets: [1290.5]}
policies: []
