"""Sell a history's departures again under other policies. Start reading at `procedure`.

| module          | what it does                                                               |
|-----------------|----------------------------------------------------------------------------|
| `timetable`     | Gives each departure its date and its seats.                               |
| `offers`        | Puts the bookings and the closures on the simulator's clock.               |
| `demand_models` | Fits the models from which the missing customers are drawn.                |
| `posterior`     | Works out what each departure's sales say of its rates, under one model.   |
| `planning`      | Makes the scenario that a policy plans on, from the departures that teach. |
| `lessons`       | Makes the records from which a learning forecaster starts.                 |
| `selling`       | Sells the other departures again under one policy.                         |
| `reference`     | Works out what they really earned, and could have, through `hindsight`.    |
| `interval`      | Gives a gain its interval.                                                 |
| `doubts`        | Says what the history cannot tell.                                         |
| `result`        | `Backtest`, which `yieldsim.backtest` returns.                             |

`sim/customers/recorded.py` draws the customers. docs/background/backtest.md gives the whole method.
"""
