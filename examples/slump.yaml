format: 3
description: The carriers of three-markets lose 30% of their bookings, for good.
extends: three-markets
calendar:
  start: 2026-01-05
  patterns:
    - {weekdays: {Mon: 1.2, Fri: 1.3, Sat: 0.7}, where: {customers: business}}
  events:
    - {name: slump, booked_from: 2026-11-01, demand: 0.7}
policies:
  - {name: told, model: auto, belief: 1}
  - {name: auto, model: auto}
  - {name: smoothing, model: emsr-b, forecast: smoothing}
  - {name: pickup, model: emsr-b, forecast: pickup}
simulation: {trials: 6, departures: 500, burn_in: 230}
