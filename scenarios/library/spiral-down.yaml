# After Cooper, Homem-de-Mello and Kleywegt (2006). The numbers are made up. Most customers buy the
# cheapest open fare, but the airline forecasts each fare from its own sales. Every cheap seat that it
# opens makes dear demand look smaller, so it protects less, and opens more.
name: spiral-down
description: An airline that learns from its own sales, while customers buy down, protects less and less.
horizon: {days: 60}
legs:
  - {id: AB, capacity: 100}
products:
  - {id: dear, legs: [AB], fare: 400}
  - {id: cheap, legs: [AB], fare: 220}
demand:
  - {product: dear, mean: 15}
  - {segment: flexible, mean: 75, cheapest_of: [dear, cheap]}
policies:
  - &first
    name: first forecast
    model: emsr-b
    belief:
      demand: [{product: dear, mean: 70}, {product: cheap, mean: 40}]
  - {<<: *first, name: after 5 departures, forecast: history, burn_in: 5, memory: 3, unconstrain: false}
  - {<<: *first, name: after 30 departures, forecast: history, burn_in: 30, memory: 3, unconstrain: false}
  - {name: knows of buy-down, model: emsr-b, buy_down: true}
simulation: {replications: 500, seed: 1}
