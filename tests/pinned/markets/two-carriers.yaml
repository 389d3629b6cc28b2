# Two carriers with connections, fences, fare rules and shared shocks.
horizon: {days: 63}
checkpoints: [63, 35, 21, 14, 7, 2]
carriers: [{id: Us}, {id: Them}]
legs:
  - {id: u1, carrier: Us, from: A, to: B, capacity: 12, miles: 300}
  - {id: u2, carrier: Us, from: B, to: C, capacity: 14, miles: 800}
  - {id: t1, carrier: Them, from: A, to: B, capacity: 10, miles: 300}
  - {id: t2, carrier: Them, from: B, to: C, capacity: 12, miles: 800}
fares:
  - {carrier: Us, from: A, to: B, class: Y, fare: 300}
  - {carrier: Us, from: A, to: B, class: M, fare: 180, restrictions: [R1], advance_purchase: 7}
  - {carrier: Us, from: A, to: B, class: Q, fare: 100, restrictions: [R1], advance_purchase: 14}
  - {carrier: Us, from: B, to: C, class: Y, fare: 400}
  - {carrier: Us, from: B, to: C, class: Q, fare: 130, restrictions: [R1], advance_purchase: 14}
  - {carrier: Us, from: A, to: C, class: Y, fare: 560}
  - {carrier: Us, from: A, to: C, class: Q, fare: 190, restrictions: [R1], advance_purchase: 21}
  - {carrier: Them, from: A, to: B, class: Y, fare: 300}
  - {carrier: Them, from: A, to: B, class: Q, fare: 95, restrictions: [R1], advance_purchase: 14}
  - {carrier: Them, from: B, to: C, class: Y, fare: 400}
  - {carrier: Them, from: B, to: C, class: Q, fare: 130, restrictions: [R1], advance_purchase: 14}
  - {carrier: Them, from: A, to: C, class: Y, fare: 575}
  - {carrier: Them, from: A, to: C, class: Q, fare: 190, restrictions: [R1], advance_purchase: 21}
customers:
  business: {emult: 1.8, restriction_costs: {R1: 0.8}}
  leisure: {emult: 1.5, restriction_costs: {R1: 0.2}}
curves:
  early: {beta: [6, 3]}
  late: {beta: [2, 8]}
shocks: {all: 0.15}
demand:
  - {segment: AB business, customers: business, from: A, to: B, reference_fare: 220, mean: 6, curve: late}
  - {segment: AB leisure, customers: leisure, from: A, to: B, reference_fare: 100, mean: 14, curve: early}
  - {segment: BC business, customers: business, from: B, to: C, reference_fare: 290, mean: 7, curve: late}
  - {segment: BC leisure, customers: leisure, from: B, to: C, reference_fare: 130, mean: 15, curve: early}
  - {segment: AC business, customers: business, from: A, to: C, reference_fare: 420, mean: 4, curve: late}
  - {segment: AC leisure, customers: leisure, from: A, to: C, reference_fare: 190, mean: 9, curve: early}
simulation: {targets: [4000.5]}
