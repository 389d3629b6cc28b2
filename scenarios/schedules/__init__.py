"""Real schedules: files in IATA's SSIM format, and what an airport's code says about a leg.

Both are resolved in the document while it loads, so a `Scenario` holds only plain legs. A saved one
needs neither the file nor the table of airports.

- `ssim_records` reads a file's records, and `seats` their configurations.
- `ssim_legs` chooses the passenger flights of one day or of all, by the scenario's `options`.
- `ssim_clocks` makes their dates and times local.
- `versions` turns flights that differ from date to date into legs, for a scenario with a calendar.
- `unsold` leaves out the file's carriers for which the scenario has no fares.
- `airports` knows where airports are, and `lookup` gives the legs their miles and elapsed times.
"""
