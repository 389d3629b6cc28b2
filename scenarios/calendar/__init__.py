"""A scenario's calendar, as the factors on its demand and its seats on any date.

| module        | what it gives                                                     |
|---------------|-------------------------------------------------------------------|
| `selection`   | The streams and legs that a `where` selects                       |
| `demand`      | `DemandCalendar`: each stream's factors on a date                 |
| `seats`       | `SeatCalendar`: the legs whose seats differ on a date             |
| `schedules`   | `ScheduledSeats`: what the legs' own schedules do to their seats  |
| `factors`     | `CalendarFactors`: both of those, as a `MarketWorld` holds them   |
| `streams`     | A scenario's streams and curves, restated for one date            |
| `one_date`    | A whole scenario restated for one date, as `as_of.date` needs     |
| `consistency` | The checks that a calendar fits the rest of its scenario          |
| `run_dates`   | `RunDates`: the dates of a run, and the legs that fly on each     |
| `doubts`      | The warnings about a calendar                                     |
| `summary`     | A calendar in a few lines, for `check`                            |

`held_bookings` checks that the bookings of `as_of` fit in the seats of its date.
"""
