# A small network to start from. Try:  yieldsim run THIS_FILE --plot
name: two legs
horizon: {days: 150}              # or {periods: 200}, with at most one arrival a period

legs:
  - {id: AB, capacity: 100}
  - {id: BC, capacity: 80}

products:                         # optional: class, show_up, cancel, refund
  - {id: AB-Y, legs: [AB], fare: 250, class: Y}
  - {id: AB-M, legs: [AB], fare: 125, class: M}
  - {id: BC-Y, legs: [BC], fare: 220, class: Y}
  - {id: BC-M, legs: [BC], fare: 90, class: M}
  - {id: AC-Y, legs: [AB, BC], fare: 400, class: Y}
  - {id: AC-M, legs: [AB, BC], fare: 170, class: M}

curves:
  late: {beta: [2, 13]}           # a density over the share of the horizon that remains
  early: {booked_by: {150: 0, 60: 0.5, 14: 0.9, 0: 1}}   # days before departure: share so far

demand:                           # without sd, a stream is Poisson
  - {product: AB-Y, mean: 25, sd: 9, curve: late}
  - {product: AB-M, mean: 55, sd: 10, curve: early}
  - {product: BC-Y, mean: 20, sd: 8, curve: late}
  - {product: BC-M, mean: 45, curve: early}
  - {product: AC-Y, mean: 12, sd: 6, curve: late}
  - {product: AC-M, mean: 40, sd: 7.75, curve: early}
  # Customers who choose among the open products, by logit weights:
  # - {segment: leisure, mean: 30, choices: {AB-M: 5, AB-Y: 1}, no_purchase: 2}

policies:                         # `yieldsim list` shows the models and their options
  - {name: today, model: emsr-b, solves: 20}   # common practice, and the baseline
  - auto                          # the best policy that we know for this scenario
  - fcfs

simulation: {replications: 2000, seed: 1, targets: [22000]}
