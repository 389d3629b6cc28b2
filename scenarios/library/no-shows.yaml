# The numbers are made up. Flexible fares fail to show more often, and cost more to deny.
name: no-shows
description: Two legs on which 5% to 15% of bookings do not show up. How far should they overbook?
horizon: {days: 90}
legs:
  - {id: AB, capacity: 120}
  - {id: BC, capacity: 100}
products:
  - {id: AB-Y, legs: [AB], fare: 280, class: Y, show_up: 0.85, denied_cost: 700}
  - {id: AB-M, legs: [AB], fare: 120, class: M, show_up: 0.93, denied_cost: 450}
  - {id: BC-Y, legs: [BC], fare: 240, class: Y, show_up: 0.85, denied_cost: 650}
  - {id: BC-M, legs: [BC], fare: 100, class: M, show_up: 0.95, denied_cost: 420}
  - {id: AC-Y, legs: [AB, BC], fare: 440, class: Y, show_up: 0.85, denied_cost: 1100}
  - {id: AC-M, legs: [AB, BC], fare: 190, class: M, show_up: 0.9, denied_cost: 700}
curves:
  late: {beta: [2, 8]}
  early: {beta: [4, 3]}
demand:
  - {product: AB-Y, mean: 32, sd: 8, curve: late}
  - {product: AB-M, mean: 85, sd: 13, curve: early}
  - {product: BC-Y, mean: 26, sd: 7, curve: late}
  - {product: BC-M, mean: 70, sd: 12, curve: early}
  - {product: AC-Y, mean: 14, sd: 5, curve: late}
  - {product: AC-M, mean: 40, sd: 8, curve: early}
policies:
  - dpd,solves=5
  - dpd,solves=5,overbook=service,max_denied=5
  - dpd,solves=5,overbook=economic
  - dpd,solves=5,overbook=naive
  - dpd,solves=5,overbook=model
simulation: {replications: 2000, seed: 1}
