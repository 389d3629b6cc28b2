format: 3
description: The carriers of three-markets through a year of weekdays, seasons, drift, a festival and a slump.
extends: three-markets
calendar:
  start: 2026-01-05
  patterns:
    - {weekdays: {Mon: 1.2, Fri: 1.3, Sat: 0.7}, where: {customers: business}}
    - {seasons: {"01-15": 0.8, "07-15": 1.25}, where: {customers: leisure}}
    - {trend: 0.03}
    - {drift: 0.1, half_life: 30}
  events:
    - {name: festival, first: 2027-06-12, last: 2027-06-14, demand: 1.8, where: {to: ORD}}
    - {name: slump, booked_from: 2027-09-01, booked_to: 2027-11-30, demand: 0.7, announced: false}
    - {name: smaller aircraft, first: 2027-03-01, last: 2027-03-31, seats: 0.8, where: {leg: "101"}}
simulation: {departures: 730, burn_in: 365}
