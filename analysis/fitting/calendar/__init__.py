"""Estimate a calendar from a dated history. Start reading at `steps`.

| module           | what it does                                                             |
|------------------|--------------------------------------------------------------------------|
| `steps`          | Fits the calendar and the demand in turn.                                |
| `flying_days`    | Finds the weekdays on which each leg flies.                              |
| `booking_dates`  | Finds a slump or a surge by the date of booking.                         |
| `stream_sales`   | Gives each stream's sales on each departure, and those to be expected.   |
| `demand_index`   | Turns those into an estimate of log demand, with its weight.             |
| `groups`         | Divides the streams into groups whose patterns differ.                   |
| `outlying_dates` | Finds a few dates of departure that stand out.                           |
| `terms`          | Gives each kind of pattern its basis and its prior.                      |
| `regression`     | Fits such terms together, and weighs the evidence for each.              |
| `estimation`     | Decides which terms to keep.                                             |
| `sizes`          | Turns a term into a pattern's keys, and into sizes with intervals.       |
| `where`          | Names a group of streams, in words and as a `where`.                     |
| `writing`        | Writes what was kept as a scenario's `calendar`.                         |
| `findings`       | `CalendarFit`, which tells the user what was and was not kept.           |
| `dated_customers`| Draws the customers of the history's own dates, for the check.           |
"""
