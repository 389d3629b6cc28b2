format: 1
name: uncertain
horizon: {days: 100}
legs:
  - {id: L0, capacity: 6}
  - {id: L1, capacity: 6}
products:
  - {id: A0, legs: [L0], fare: 177, class: Y, refund: 1}
  - {id: A1, legs: [L0], fare: 104, class: B}
  - {id: B0, legs: [L1], fare: 245, class: Y, refund: 1}
  - {id: B1, legs: [L1, L1], fare: 300, class: B}
  - {id: AB0, legs: [L0, L1], fare: 330, class: Y, refund: 1}
  - {id: AB1, legs: [L0, L1], fare: 180, class: B}
curves:
  early: {beta: [6, 3]}
  middle: {beta: [3, 4]}
  late: {beta: [2, 10]}
  first-half: {booked_by: {100: 0, 50: 1}}
  last-fifth: {booked_by: {100: 0, 20: 0, 0: 1}}
demand:
  - {product: A0, mean: 1.932, sd: 1.64, curve: late}
  - {product: A1, mean: 2.867, sd: 1.84, curve: early}
  - {product: B0, mean: 1.516, sd: 1.31, curve: late}
  - {product: B1, mean: 2.541, sd: 1.64, curve: early}
  - {product: AB0, mean: 3.888, sd: 2.53, curve: late}
  - {product: AB1, mean: 0.911, sd: 1.01, curve: early}
shocks: {all: 0.188}
simulation: {replications: 1000, seed: 0, targets: [1517.5]}
policies: []
