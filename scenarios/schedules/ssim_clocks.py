"""The local dates and times of an SSIM record, whose own may be in UTC."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schedules.airports import find_airport
from yieldsim.scenarios.schedules.ssim_records import LegRecord, Schedule
from yieldsim.scenarios.schema.market import MINUTES_IN_A_DAY

# No time zone changes its clocks twice in this many days. So if a record has the same local times
# on the first and the last of them, the dates between need not be looked up.
_DAYS_WITH_ONE_CLOCK_CHANGE = 21


class Departure(NamedTuple):
    """A leg on some dates, on all of which it has these local times."""

    record: LegRecord
    dates: frozenset[int]  # local ones, as ordinals
    departs: str
    arrives: str
    elapsed_minutes: int | None  # unknown if an airport has neither a UTC variation nor a zone


class _LocalTimes(NamedTuple):
    days_later: int  # than the date in the file
    departs: str
    arrives: str
    elapsed_minutes: int | None


class Clocks:
    """Turns a record's times into local ones, by its UTC variations or else by the time zones.

    Attributes:
        by_zone: the airports so far at which the time zone was used.
        unlike_zone: those at which the file's variation was used, and the time zone has another.
    """

    def __init__(self, schedule: Schedule) -> None:
        # A system that does not know the variations writes +0000 for all of them.
        self._has_variations = any(
            record.origin_offset or record.destination_offset for record in schedule.legs
        )
        self.by_zone: set[str] = set()
        self.unlike_zone: set[str] = set()

    def _local_times(self, record: LegRecord, day_in_file: int) -> _LocalTimes:
        midnight = datetime.fromordinal(day_in_file)
        leaves = midnight + timedelta(minutes=record.aircraft_departs)
        origin_offset = self._offset(record, record.origin, record.origin_offset, leaves)
        on_the_clock = (record.arrives - record.departs) % MINUTES_IN_A_DAY
        lands = leaves + timedelta(minutes=on_the_clock)
        end_offset = self._offset(record, record.destination, record.destination_offset, lands)

        if not record.in_utc:
            elapsed = None
            if origin_offset is not None and end_offset is not None:
                elapsed = _within_a_day(on_the_clock + origin_offset - end_offset)
            departs = clock_time(record.departs)
            return _LocalTimes(
                (leaves - midnight).days, departs, clock_time(record.arrives), elapsed
            )

        if origin_offset is None or end_offset is None:
            airport = record.origin if origin_offset is None else record.destination
            raise InputError(
                f'{record.place}: the times are in UTC, but "{airport}" has no UTC variation, and '
                "its time zone is not known. Give the record its variations, such as +0100."
            )
        return _LocalTimes(
            days_later=(leaves + timedelta(minutes=origin_offset) - midnight).days,
            departs=clock_time(record.departs + origin_offset),
            arrives=clock_time(record.arrives + end_offset),
            elapsed_minutes=_within_a_day(on_the_clock),
        )

    def departures(self, record: LegRecord, days_in_file: list[int]) -> list[Departure]:
        """A record's departures on some dates, in order, with one for each set of local times."""
        days_by_times: dict[_LocalTimes, list[int]] = defaultdict(list)
        for _, grouped in groupby(days_in_file, lambda day: day // _DAYS_WITH_ONE_CLOCK_CHANGE):
            days = list(grouped)
            times = self._local_times(record, days[0])
            if len(days) == 1 or times == self._local_times(record, days[-1]):
                days_by_times[times] += days
            else:
                for day in days:
                    days_by_times[self._local_times(record, day)].append(day)
        return [
            Departure(
                record,
                dates=frozenset(day + times.days_later for day in days),
                departs=times.departs,
                arrives=times.arrives,
                elapsed_minutes=times.elapsed_minutes,
            )
            for times, days in days_by_times.items()
        ]

    def local_date(self, record: LegRecord, day_in_file: date) -> date:
        return day_in_file + timedelta(
            self._local_times(record, day_in_file.toordinal()).days_later
        )

    def may_depart_on(self, record: LegRecord, day: date) -> bool:
        """Whether a leg departs on a local date, going only by what its record states."""
        local_time = record.aircraft_departs
        if record.in_utc:
            local_time += record.origin_offset or 0
        return record.period.includes(day - timedelta(local_time // MINUTES_IN_A_DAY))

    def _offset(
        self, record: LegRecord, code: str, stated: int | None, when: datetime
    ) -> int | None:
        airport = find_airport(code)
        if airport is None:
            return stated
        zoned = airport.offset_at_utc(when) if record.in_utc else airport.offset_at_local(when)
        if stated == zoned:
            return stated
        if stated is not None and self._has_variations:
            self.unlike_zone.add(code)
            return stated
        self.by_zone.add(code)
        return zoned


def clock_time(minutes: int) -> str:
    """Write minutes since some midnight as a time of day."""
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def _within_a_day(minutes: int) -> int:
    """The elapsed time that a difference of clocks stands for. No leg takes over 24 hours."""
    return minutes % MINUTES_IN_A_DAY or MINUTES_IN_A_DAY
