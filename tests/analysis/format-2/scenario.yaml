format: 2
name: two-carriers
horizon: {days: 63}
checkpoints: [63, 35, 21, 14, 7, 2]
carriers:
  - {id: Us}
  - {id: Them, policy: {name: "emsr-b,forecast=pickup", model: emsr-b, forecast: pickup}}
legs:
  - {id: u1, capacity: 12, carrier: Us, from: A, to: B, miles: 300}
  - {id: u2, capacity: 14, carrier: Us, from: B, to: C, miles: 800}
  - {id: t1, capacity: 10, carrier: Them, from: A, to: B, miles: 300}
  - {id: t2, capacity: 12, carrier: Them, from: B, to: C, miles: 800}
fares:
  - {carrier: Us, from: A, to: B, class: Y, fare: 300}
  - {carrier: Us, from: A, to: B, class: M, fare: 180, advance_purchase: 7, restrictions: [R1]}
  - {carrier: Us, from: A, to: B, class: Q, fare: 100, advance_purchase: 14, restrictions: [R1]}
  - {carrier: Us, from: B, to: C, class: Y, fare: 400}
  - {carrier: Us, from: B, to: C, class: Q, fare: 130, advance_purchase: 14, restrictions: [R1]}
  - {carrier: Us, from: A, to: C, class: Y, fare: 560}
  - {carrier: Us, from: A, to: C, class: Q, fare: 190, advance_purchase: 21, restrictions: [R1]}
  - {carrier: Them, from: A, to: B, class: Y, fare: 300}
  - {carrier: Them, from: A, to: B, class: Q, fare: 95, advance_purchase: 14, restrictions: [R1]}
  - {carrier: Them, from: B, to: C, class: Y, fare: 400}
  - {carrier: Them, from: B, to: C, class: Q, fare: 130, advance_purchase: 14, restrictions: [R1]}
  - {carrier: Them, from: A, to: C, class: Y, fare: 575}
  - {carrier: Them, from: A, to: C, class: Q, fare: 190, advance_purchase: 21, restrictions: [R1]}
customers:
  business: {emult: 1.8, restriction_costs: {R1: 0.8}}
  leisure: {emult: 1.5, restriction_costs: {R1: 0.2}}
curves:
  early: {beta: [6, 3]}
  late: {beta: [2, 8]}
demand:
  - {segment: AB business, mean: 6, curve: late, customers: business, from: A, to: B, reference_fare: 220}
  - {segment: AB leisure, mean: 14, curve: early, customers: leisure, from: A, to: B, reference_fare: 100}
  - {segment: BC business, mean: 7, curve: late, customers: business, from: B, to: C, reference_fare: 290}
  - {segment: BC leisure, mean: 15, curve: early, customers: leisure, from: B, to: C, reference_fare: 130}
  - {segment: AC business, mean: 4, curve: late, customers: business, from: A, to: C, reference_fare: 420}
  - {segment: AC leisure, mean: 9, curve: early, customers: leisure, from: A, to: C, reference_fare: 190}
shocks: {all: 0.15}
simulation: {replications: 8, seed: 1, targets: [4000.5], trials: 2, departures: 16, burn_in: 12}
policies:
  - {name: fcfs, model: fcfs}
  - {name: "emsr-b,forecast=pickup", model: emsr-b, forecast: pickup}
