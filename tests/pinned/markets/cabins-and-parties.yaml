# Two carriers with cabins, whose customers come in parties.
horizon: {days: 60}
checkpoints: [60, 30, 14, 7, 2]
legs:
  - {id: a, carrier: Us, from: X, to: Z, cabins: {J: 3, Y: 14}}
  - {id: b, carrier: Them, from: X, to: Z, capacity: 12}
fares:
  - {carrier: Us, from: X, to: Z, class: J, fare: 450, cabin: J}
  - {carrier: Us, from: X, to: Z, class: Y, fare: 240, restrictions: [economy]}
  - {carrier: Us, from: X, to: Z, class: Q, fare: 100, restrictions: [economy, R1]}
  - {carrier: Them, from: X, to: Z, class: Y, fare: 240, restrictions: [economy]}
  - {carrier: Them, from: X, to: Z, class: Q, fare: 100, restrictions: [economy, R1]}
customers:
  business: {emult: 1.8, restriction_costs: {economy: 0.7, R1: 0.6}}
  leisure: {emult: 1.5, restriction_costs: {R1: 0.1}}
curves:
  early: {beta: [6, 3]}
  late: {beta: [2, 8]}
demand:
  - {segment: business, customers: business, from: X, to: Z, reference_fare: 280, mean: 10, curve: late}
  - segment: leisure
    customers: leisure
    from: X
    to: Z
    reference_fare: 100
    mean: 16
    curve: early
    party_sizes: {1: 0.5, 2: 0.3, 4: 0.2}
simulation: {targets: [2000.5]}
