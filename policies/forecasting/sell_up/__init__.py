"""Sell-up: how many customers would pay more, and what lowering a price adds to revenue.

There are three ways to know the sell-up, and each can give a `PriceResponse`: the sales and the
revenue that an itinerary expects at each of its prices.

| the sell-up is               | modules                                                      |
|------------------------------|--------------------------------------------------------------|
| stated as a FRAT5            | `frat5` has the curve, and `q_history` the Q forecast        |
| estimated (`forecast=mle`)   | `estimator`, which is the place to start, and the five below |
| derived from a belief        | `believed_response`                                          |

The parts of `forecast=mle` are:

- `curves`: the model of demand and sell-up. The Q forecast uses it too.
- `offers_made`: from the record of a departure to the sales and the exposure at each price.
- `likelihood`: the fit of the model to those sales.
- `pace`: how much busier than usual the departure on sale is.
- `spill_back`: what it is worth to leave a customer to a rival.

`maximum_likelihood` has its options. Under a calendar, start at `calendar_history`, which uses:

- `flown_estimator`: the estimator, for the demand of a usual departure.
- `sales_log` and `calendar_patterns`: weekdays, seasons and a trend.
- `current_level`: drift, slumps and events, from the departures that are still on sale.
- `dated_outlook`: what a model is shown for one date.

`frontier` turns any price response into marginal revenues. docs/background/sell-up.md has the
mathematics, with an example.
"""
