"""The date of each departure that a model is shown."""

from datetime import date, timedelta

from yieldsim.sim.protocol import TRIAL


class DepartureDates:
    """Gives the dates of one solve's departures, and notes whether the model asked for any.

    All departures share an opening solve, unless the model read the date in making it.

    With a calendar, `start` is the date of each trial's first departure. With an `as_of.date`,
    every departure has that `only_date`. Otherwise departures have no dates.
    """

    def __init__(self, start: date | None = None, only_date: date | None = None) -> None:
        self._start = start
        self._only_date = only_date
        self.was_read = False  # It stays false where all departures have the same date, or none.

    @property
    def differ(self) -> bool:
        """Whether the departures have different dates. Asking this reads none of them."""
        return self._start is not None

    def of(self, replication: int) -> date | None:
        if self._start is None:
            return self._only_date
        self.was_read = True
        return self._start + timedelta(days=replication % TRIAL)
