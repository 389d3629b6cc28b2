format: 1
name: choice
horizon: {days: 100}
legs:
  - {id: L0, capacity: 5}
  - {id: L1, capacity: 4}
products:
  - {id: A0, legs: [L0], fare: 204, class: Y, denied_cost: 307, cancel: 0.372, refund: 1}
  - {id: A1, legs: [L0], fare: 133, class: B, denied_cost: 547, cancel: 0.049, refund: 0.5}
  - {id: B0, legs: [L1], fare: 230, class: Y, denied_cost: 346, cancel: 0.372, refund: 1}
  - {id: B1, legs: [L1], fare: 161, class: B, denied_cost: 249, cancel: 0.049, refund: 0.5}
  - {id: AB0, legs: [L0, L1], fare: 413, class: Y, denied_cost: 1033, cancel: 0.372, refund: 1}
  - {id: AB1, legs: [L0, L1], fare: 206, class: B, denied_cost: 846, cancel: 0.049, refund: 0.5}
curves:
  early: {beta: [6, 3]}
  middle: {beta: [3, 4]}
  late: {beta: [2, 10]}
  first-half: {booked_by: {100: 0, 50: 1}}
  last-fifth: {booked_by: {100: 0, 20: 0, 0: 1}}
demand:
  - {segment: A-business, mean: 2.173, sd: 1.54, curve: late, choices: {A0: 1.223, A1: 2.91}, no_purchase: 1}
  - {segment: A-leisure, mean: 2.502, sd: 1.67, curve: early, choices: {A0: 1, A1: 2}, no_purchase: 2}
  - {segment: B-business, mean: 2.964, sd: 1.8, curve: last-fifth, choices: {B0: 2.668, B1: 2.066}, no_purchase: 1}
  - {segment: B-leisure, mean: 3.373, sd: 2.11, curve: early, choices: {B0: 1, B1: 2}, no_purchase: 2}
  - {segment: AB-business, mean: 1.214, sd: 1.19, curve: late, choices: {AB0: 1.305, AB1: 2.051}, no_purchase: 1}
  - {segment: AB-leisure, mean: 3.18, sd: 1.98, curve: early, choices: {AB0: 1, AB1: 2}, no_purchase: 2}
  - {segment: either, mean: 1.2, sd: 1.11, choices: {A0: 1.654, A1: 0.737, B0: 0.766, B1: 0.659}, no_purchase: 1}
denied_boarding: last-booked
simulation: {replications: 1000, seed: 0, targets: [1321.5]}
policies: []
