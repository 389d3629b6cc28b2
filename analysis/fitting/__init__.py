"""Fit a scenario's demand to a booking history. Start reading at `scenario_fit`.

| module            | what it does                                                            |
|-------------------|-------------------------------------------------------------------------|
| `scenario_fit`    | Runs the steps below, and puts their results into a scenario.           |
| `demand_fit`      | Fits the demand, by the next two.                                       |
| `product_fit`     | Fits each product by itself, through `detruncation` or `totals`.        |
| `itinerary_fit`   | Looks for buy-down, through `buy_down`, and for recapture.              |
| `cancel_rates`    | Fits the chance of cancelling by the time of booking.                   |
| `cancel_timing`   | Fits the times at which bookings cancel.                                |
| `patterns`        | Tests a plain fit for a trend and for a weekday pattern.                |
| `calendar`        | Estimates a calendar, and gives the other steps its `known_factors`.    |
| `self_check`      | Sets the fitted scenario beside the history, through `pairing`.         |

`itinerary_groups` finds the itineraries that share customers, through `shared_customers` and
`recapture`. Both `buy_down` and `recapture` build on `mixture_search` and `mixture_fit`.
docs/background/fitting.md gives the methods as a whole.
"""
