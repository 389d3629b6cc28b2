"""A world's calendar, with its factors on both demand and seats."""

from datetime import date
from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import ints
from yieldsim.scenarios.calendar.demand import DemandCalendar
from yieldsim.scenarios.calendar.seats import SeatCalendar
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.demand import Stream
from yieldsim.scenarios.schema.scenario import Scenario


class CalendarFactors(NamedTuple):
    """What differs from one date to the next. No model or forecaster is ever given one."""

    written: Calendar
    demand: DemandCalendar  # by the streams of the world, which has one for each size of party
    seats: SeatCalendar

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        calendar = scenario.calendar
        assert calendar is not None
        selector = Selector(scenario)
        stream_counts = [_streams_made_from(stream) for stream in scenario.demand]
        written_stream = ints(np.repeat(np.arange(len(stream_counts)), stream_counts))
        return cls(
            written=calendar,
            demand=DemandCalendar(calendar, selector, written_stream, scenario.horizon.length),
            seats=SeatCalendar(calendar, selector, scenario.legs),
        )

    def date_of(self, departure: int) -> date:
        """Return the date of a trial's departure, which is counted from 0."""
        return self.written.date_of(departure)


def _streams_made_from(stream: Stream) -> int:
    """A world has a stream for each size of party that has a share."""
    if not stream.party_sizes:
        return 1
    return sum(share > 0 for share in stream.party_sizes.values())
