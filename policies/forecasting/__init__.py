"""Forecasters: from what an airline has seen to the demand that is still to come.

A forecast is made in four steps, each by its own kind of object.

1. A `Forecaster` holds a policy's options. Its `bind` is called once, with a `ForecastSetting`.
2. That gives a `BoundForecaster`, which knows the policy's world.
3. If the forecaster learns from earlier departures, each block of trials gets a `ForecastHistory`
   from it.
4. At each solve, the bound forecaster turns the history and the departures on sale into a
   `DemandForecast` (in `policies.core.forecast`), which is what a model is given.

The first step is in `forecaster`, and the next two are defined in `binding`. Start with those. The
built-in forecasters then fall into two families.

**Forecasts from a belief** (`prior`, `bayes` and `history`) know the streams of customers.

| module           | what it holds                                                             |
|------------------|---------------------------------------------------------------------------|
| `from_belief`    | The three forecasters                                                     |
| `belief`         | From the option `belief` to the world that a policy plans on              |
| `learning_world` | The changes to that world that `forecast=history` needs                   |
| `attribution`    | From counts by product to counts by stream                                |
| `fare_rules`     | A world in which advance purchase and refunds are already allowed for     |

**Forecasts from records** (`pickup`, `smoothing`, `q`, `hybrid`, `mle` and a user's) know only the
carrier's own sales and closures, by timeframe.

| module                 | what it holds                                                       |
|------------------------|---------------------------------------------------------------------|
| `from_records`         | The built-in ones but `mle`, and their options                      |
| `timeframe_forecaster` | The bound forecaster that all of them share                         |
| `histories`            | The base class of their histories                                   |
| `pickup`               | The histories of `pickup` and `smoothing`                           |
| `user_history`         | The history of a user's forecaster, and the public types it uses    |
| `timeframes`           | The world and the `DemandForecast` of demand by timeframe           |
| `buckets`              | Sums from products to the booking classes of each leg               |
| `trial_dates`          | Under a calendar, each departure's seats, and what it may use when  |
| `dated_pickup`         | `pickup`, `smoothing`, `q` and `hybrid` under a calendar            |
| `estimate_log`         | The estimates after each of the latest departures, which those read |
| `dated_user_history`   | A user's forecaster under a calendar                                |

Two folders hold the methods themselves. `detruncation` estimates demand from sales that closures
cut short. `sell_up` is about customers who would pay more, and has the histories of `q`, `hybrid`
and `mle`. The mathematics is in docs/background/forecasting.md and docs/background/sell-up.md.
"""
