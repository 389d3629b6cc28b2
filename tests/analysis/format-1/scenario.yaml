format: 1
name: two legs
horizon: {days: 150}
legs:
  - {id: AB, capacity: 100}
  - {id: BC, capacity: 80}
products:
  - {id: AB-Y, legs: [AB], fare: 250, class: Y}
  - {id: AB-M, legs: [AB], fare: 125, class: M}
  - {id: BC-Y, legs: [BC], fare: 220, class: Y}
  - {id: BC-M, legs: [BC], fare: 90, class: M}
  - {id: AC-Y, legs: [AB, BC], fare: 400, class: Y}
  - {id: AC-M, legs: [AB, BC], fare: 170, class: M}
curves:
  late: {beta: [2, 13]}
  early: {booked_by: {150: 0, 60: 0.5, 14: 0.9, 0: 1}}
demand:
  - {product: AB-Y, mean: 25, sd: 9, curve: late}
  - {product: AB-M, mean: 55, sd: 10, curve: early}
  - {product: BC-Y, mean: 20, sd: 8, curve: late}
  - {product: BC-M, mean: 45, curve: early}
  - {product: AC-Y, mean: 12, sd: 6, curve: late}
  - {product: AC-M, mean: 40, sd: 7.75, curve: early}
simulation: {replications: 20, seed: 1, targets: [22000]}
policies:
  - {name: fcfs, model: fcfs}
  - {name: nested, model: dlp, control: nested}
  - {name: "dlp:bid-price,solves=20", model: dlp, control: bid-price, solves: "20"}
