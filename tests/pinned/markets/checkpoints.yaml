# A lone airline with checkpoints, whose customers want one product or choose by logit.
horizon: {days: 63}
checkpoints: [63, 42, 21, 14, 7, 3, 1]
legs:
  - {id: L0, capacity: 12}
  - {id: L1, capacity: 10}
products:
  - {id: AY, legs: [L0], fare: 380, class: Y}
  - {id: AQ, legs: [L0], fare: 120, class: Q, advance_purchase: 14}
  - {id: BY, legs: [L1], fare: 300, class: Y}
  - {id: BQ, legs: [L1], fare: 110, class: Q}
  - {id: ABY, legs: [L0, L1], fare: 590, class: Y}
curves:
  early: {beta: [6, 3]}
  late: {beta: [2, 8]}
demand:
  - {product: AY, mean: 4, sd: 2.5, curve: late}
  - {product: AQ, mean: 9, sd: 4, curve: early}
  - {segment: B, mean: 12, choices: {BY: 1, BQ: 3}, no_purchase: 1}
  - {product: ABY, mean: 3, curve: late}
simulation: {targets: [3000.5]}
