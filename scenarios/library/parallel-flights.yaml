# The standard small instance with overlapping segments, after Liu and van Ryzin (2008).
name: parallel-flights
description: Three flights between two airports, and four segments that choose among their six fares.
horizon: {periods: 300}
legs:
  - {id: morning, capacity: 24}
  - {id: afternoon, capacity: 40}
  - {id: evening, capacity: 32}
products:
  - {id: morning-low, legs: [morning], fare: 400, class: low}
  - {id: morning-high, legs: [morning], fare: 800, class: high}
  - {id: afternoon-low, legs: [afternoon], fare: 500, class: low}
  - {id: afternoon-high, legs: [afternoon], fare: 1000, class: high}
  - {id: evening-low, legs: [evening], fare: 300, class: low}
  - {id: evening-high, legs: [evening], fare: 600, class: high}
demand:
  - segment: dear only
    probability: 0.10
    choices: {morning-high: 5, afternoon-high: 10, evening-high: 1}
    no_purchase: 1
  - segment: cheap only
    probability: 0.15
    choices: {morning-low: 5, afternoon-low: 1, evening-low: 10}
    no_purchase: 5
  - segment: early
    probability: 0.20
    choices:
      {morning-low: 10, morning-high: 8, afternoon-low: 6, afternoon-high: 4, evening-low: 3, evening-high: 1}
    no_purchase: 5
  - segment: comfort
    probability: 0.05
    choices:
      {morning-low: 8, morning-high: 10, afternoon-low: 4, afternoon-high: 6, evening-low: 1, evening-high: 3}
    no_purchase: 1
policies: [dlp, "dpd,ignore=choice", cdlp, "cdlp:offer-plan", dpd]
simulation: {replications: 5000, seed: 1}
