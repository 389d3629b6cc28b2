format: 2
description: Two carriers compete in three markets, with six fenced fares. Its numbers are those of PassengerSim's 3MKT.
horizon: {days: 63}
checkpoints: [63, 56, 49, 42, 35, 31, 28, 24, 21, 17, 14, 10, 7, 5, 3, 1]
carriers:
  - {id: AL1, policy: "emsr-b,forecast=pickup"}
  - {id: AL2, policy: "emsr-b,forecast=pickup"}
legs:
  - {id: "101", carrier: AL1, from: BOS, to: ORD, departs: "08:00", arrives: "10:00", miles: 863.75, capacity: 100}
  - {id: "102", carrier: AL1, from: BOS, to: ORD, departs: "14:00", arrives: "16:00", miles: 863.75, capacity: 100}
  - {id: "201", carrier: AL2, from: BOS, to: ORD, departs: "08:00", arrives: "10:00", miles: 863.75, capacity: 100}
  - {id: "202", carrier: AL2, from: BOS, to: ORD, departs: "14:00", arrives: "16:00", miles: 863.75, capacity: 100}
  - {id: "111", carrier: AL1, from: ORD, to: LAX, departs: "11:00", arrives: "13:00", miles: 1739.8, capacity: 120}
  - {id: "112", carrier: AL1, from: ORD, to: LAX, departs: "17:00", arrives: "19:00", miles: 1739.8, capacity: 120}
  - {id: "211", carrier: AL2, from: ORD, to: LAX, departs: "11:00", arrives: "13:00", miles: 1739.8, capacity: 120}
  - {id: "212", carrier: AL2, from: ORD, to: LAX, departs: "17:00", arrives: "19:00", miles: 1739.8, capacity: 120}
connections: {min_minutes: 30, max_minutes: 120, max_stops: 1}
fares:
  - {carrier: AL1, from: BOS, to: ORD, class: Y0, fare: 400}
  - {carrier: AL1, from: BOS, to: ORD, class: Y1, fare: 300, restrictions: [R2]}
  - {carrier: AL1, from: BOS, to: ORD, class: Y2, fare: 200, advance_purchase: 3, restrictions: [R1]}
  - {carrier: AL1, from: BOS, to: ORD, class: Y3, fare: 150, advance_purchase: 7, restrictions: [R1, R2]}
  - {carrier: AL1, from: BOS, to: ORD, class: Y4, fare: 125, advance_purchase: 14, restrictions: [R1, R3]}
  - {carrier: AL1, from: BOS, to: ORD, class: Y5, fare: 100, advance_purchase: 21, restrictions: [R1, R2, R3]}
  - {carrier: AL1, from: ORD, to: LAX, class: Y0, fare: 500}
  - {carrier: AL1, from: ORD, to: LAX, class: Y1, fare: 400, restrictions: [R2]}
  - {carrier: AL1, from: ORD, to: LAX, class: Y2, fare: 300, advance_purchase: 3, restrictions: [R1]}
  - {carrier: AL1, from: ORD, to: LAX, class: Y3, fare: 225, advance_purchase: 7, restrictions: [R1, R2]}
  - {carrier: AL1, from: ORD, to: LAX, class: Y4, fare: 175, advance_purchase: 14, restrictions: [R1, R3]}
  - {carrier: AL1, from: ORD, to: LAX, class: Y5, fare: 150, advance_purchase: 21, restrictions: [R1, R2, R3]}
  - {carrier: AL1, from: BOS, to: LAX, class: Y0, fare: 750}
  - {carrier: AL1, from: BOS, to: LAX, class: Y1, fare: 625, restrictions: [R2]}
  - {carrier: AL1, from: BOS, to: LAX, class: Y2, fare: 450, advance_purchase: 3, restrictions: [R1]}
  - {carrier: AL1, from: BOS, to: LAX, class: Y3, fare: 325, advance_purchase: 7, restrictions: [R1, R2]}
  - {carrier: AL1, from: BOS, to: LAX, class: Y4, fare: 250, advance_purchase: 14, restrictions: [R1, R3]}
  - {carrier: AL1, from: BOS, to: LAX, class: Y5, fare: 200, advance_purchase: 21, restrictions: [R1, R2, R3]}
  - {carrier: AL2, from: BOS, to: ORD, class: Y0, fare: 400}
  - {carrier: AL2, from: BOS, to: ORD, class: Y1, fare: 300, restrictions: [R2]}
  - {carrier: AL2, from: BOS, to: ORD, class: Y2, fare: 200, advance_purchase: 3, restrictions: [R1]}
  - {carrier: AL2, from: BOS, to: ORD, class: Y3, fare: 150, advance_purchase: 7, restrictions: [R1, R2]}
  - {carrier: AL2, from: BOS, to: ORD, class: Y4, fare: 125, advance_purchase: 14, restrictions: [R1, R3]}
  - {carrier: AL2, from: BOS, to: ORD, class: Y5, fare: 100, advance_purchase: 21, restrictions: [R1, R2, R3]}
  - {carrier: AL2, from: ORD, to: LAX, class: Y0, fare: 500}
  - {carrier: AL2, from: ORD, to: LAX, class: Y1, fare: 400, restrictions: [R2]}
  - {carrier: AL2, from: ORD, to: LAX, class: Y2, fare: 300, advance_purchase: 3, restrictions: [R1]}
  - {carrier: AL2, from: ORD, to: LAX, class: Y3, fare: 225, advance_purchase: 7, restrictions: [R1, R2]}
  - {carrier: AL2, from: ORD, to: LAX, class: Y4, fare: 175, advance_purchase: 14, restrictions: [R1, R3]}
  - {carrier: AL2, from: ORD, to: LAX, class: Y5, fare: 150, advance_purchase: 21, restrictions: [R1, R2, R3]}
  - {carrier: AL2, from: BOS, to: LAX, class: Y0, fare: 750}
  - {carrier: AL2, from: BOS, to: LAX, class: Y1, fare: 625, restrictions: [R2]}
  - {carrier: AL2, from: BOS, to: LAX, class: Y2, fare: 450, advance_purchase: 3, restrictions: [R1]}
  - {carrier: AL2, from: BOS, to: LAX, class: Y3, fare: 325, advance_purchase: 7, restrictions: [R1, R2]}
  - {carrier: AL2, from: BOS, to: LAX, class: Y4, fare: 250, advance_purchase: 14, restrictions: [R1, R3]}
  - {carrier: AL2, from: BOS, to: LAX, class: Y5, fare: 200, advance_purchase: 21, restrictions: [R1, R2, R3]}
customers:
  business: {emult: 1.6, restriction_costs: {R1: 1.0, R2: 0.35, R3: 0.5}}
  leisure: {emult: 1.6, restriction_costs: {R1: 0.7, R2: 0.35, R3: 0.35}}
frat5_curves:
  C: {63: 1.2, 56: 1.2, 49: 1.29, 42: 1.29, 35: 1.37, 31: 1.46, 28: 1.54, 24: 1.63, 21: 1.97, 17: 2.31,
      14: 2.74, 10: 2.83, 7: 2.91, 5: 2.91, 3: 3.0, 1: 3.0}
curves:
  business:
    booked_by: {56: 0.06, 49: 0.11, 42: 0.15, 35: 0.2, 31: 0.23, 28: 0.25, 24: 0.28, 21: 0.31, 17: 0.35,
                14: 0.4, 10: 0.5, 7: 0.62, 5: 0.7, 3: 0.78, 1: 0.95, 0: 1}
  leisure:
    booked_by: {56: 0.17, 49: 0.25, 42: 0.34, 35: 0.43, 31: 0.49, 28: 0.53, 24: 0.61, 21: 0.69, 17: 0.75,
                14: 0.8, 10: 0.85, 7: 0.88, 5: 0.9, 3: 0.95, 1: 0.98, 0: 1}
shocks: {system: 0.1, BOS-ORD: 0.15, ORD-LAX: 0.15, BOS-LAX: 0.15}
demand:
  - {segment: BOS-ORD business, customers: business, from: BOS, to: ORD, reference_fare: 250,
     mean: 70, sd: 18.33, curve: business, shock: [system, BOS-ORD]}
  - {segment: BOS-ORD leisure, customers: leisure, from: BOS, to: ORD, reference_fare: 100,
     mean: 90, sd: 22.45, curve: leisure, shock: [system, BOS-ORD]}
  - {segment: ORD-LAX business, customers: business, from: ORD, to: LAX, reference_fare: 375,
     mean: 120, sd: 28.566, curve: business, shock: [system, ORD-LAX]}
  - {segment: ORD-LAX leisure, customers: leisure, from: ORD, to: LAX, reference_fare: 150,
     mean: 150, sd: 34.641, curve: leisure, shock: [system, ORD-LAX]}
  - {segment: BOS-LAX business, customers: business, from: BOS, to: LAX, reference_fare: 500,
     mean: 100, sd: 24.495, curve: business, shock: [system, BOS-LAX]}
  - {segment: BOS-LAX leisure, customers: leisure, from: BOS, to: LAX, reference_fare: 200,
     mean: 140, sd: 32.619, curve: leisure, shock: [system, BOS-LAX]}
simulation: {trials: 10, departures: 500, burn_in: 100}
