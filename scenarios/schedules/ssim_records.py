"""Read the records of a schedule in the format of IATA's SSIM, chapter 7.

The source is the Standard Schedules Information Manual. A file is a series of records of 200
characters, each of which starts with its type:

1. The header.
2. A carrier, which says whether the records below are in local times or in UTC.
3. A leg: its times and aircraft, and the period and the days of the week on which it departs.
4. More about the leg above, as one numbered *data element*.
5. The end of a carrier's records.

Records of zeros pad the file. A flight has an *itinerary variation* for each part of the season in
which it stays the same, and each variation has a record for each leg.

No library is used. `rustyssim` is well kept, but with Polars it takes 250 MB, and it only cuts the
records into texts. `ssim-parser` is light, but lists a leg's dates with no regard to fortnightly
flights or to UTC, and leaves the seats as text. `ssim` has had no release since 2019.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.schema.market import MINUTES_IN_A_DAY
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, weekday_of_ordinal

RECORD_LENGTH = 200
_BYTES_TO_RECOGNISE = 20_000  # enough for a header, a carrier and their padding, even in UTF-16

# A line starts with the header's title, or with a leg's flight, variation, service type and date.
_SIGNATURE = re.compile(
    r"^(?:1AIRLINE STANDARD SCHEDULE DATA SET"
    r"|3[A-Z ][A-Z\d]{2}[A-Z\d ][\d ]{4}[\d ]\d[\d ]\d[A-Z]\d\d[A-Z]{3}\d\d)",
    re.IGNORECASE | re.MULTILINE,
)
_START_OF_RECORDS = re.compile(r"1AIRLINE STANDARD|2[LU]|3.{13}\d\d[A-Z]{3}\d\d")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_OPEN_DATE = "00XXX00"
_FIRST_YEAR = 1970  # A year has two digits, and is taken to be in the century from this one.


class _Field(NamedTuple):
    """A part of a record. Its columns are counted from 1, as the manual counts them."""

    name: str
    first: int
    last: int

    def text(self, record: str) -> str:
        return record[self.first - 1 : self.last].strip()


_TIME_MODE = _Field("time mode", 2, 2)
_VALID_FROM = _Field("start of the schedule", 15, 21)
_VALID_TO = _Field("end of the schedule", 22, 28)

_SUFFIX = _Field("operational suffix", 2, 2)
_CARRIER = _Field("airline designator", 3, 5)
_NUMBER = _Field("flight number", 6, 9)
_VARIATION = _Field("itinerary variation", 10, 11)
_SEQUENCE = _Field("leg sequence number", 12, 13)
_SERVICE = _Field("service type", 14, 14)
_FIRST_DAY = _Field("start of the period", 15, 21)
_LAST_DAY = _Field("end of the period", 22, 28)
_WEEKDAYS = _Field("days of operation", 29, 35)
_FREQUENCY = _Field("frequency rate", 36, 36)
_ORIGIN = _Field("departure station", 37, 39)
_PASSENGERS_DEPART = _Field("passenger departure time", 40, 43)
_AIRCRAFT_DEPARTS = _Field("aircraft departure time", 44, 47)
_ORIGIN_OFFSET = _Field("UTC variation at departure", 48, 52)
_DESTINATION = _Field("arrival station", 55, 57)
_AIRCRAFT_ARRIVES = _Field("aircraft arrival time", 58, 61)
_PASSENGERS_ARRIVE = _Field("passenger arrival time", 62, 65)
_DESTINATION_OFFSET = _Field("UTC variation at arrival", 66, 70)
_AIRCRAFT = _Field("aircraft type", 73, 75)
_DESIGNATORS = _Field("booking designators", 76, 95)
_VARIATION_OVERFLOW = _Field("itinerary variation overflow", 128, 128)
_DISCLOSURE = _Field("operating airline disclosure", 149, 149)
_TRAFFIC_RESTRICTIONS = _Field("traffic restrictions", 150, 161)
_CONFIGURATION = _Field("aircraft configuration", 173, 192)
_DAYS_LATER = _Field("date variation", 193, 193)

_ELEMENT = _Field("data element", 31, 33)
_ELEMENT_DATA = _Field("data", 40, 194)

_CODE_SHARE_DISCLOSURES = ("L", "Z")  # S and X are wet leases, which only this carrier sells
_OPERATED_AS_ANOTHER_FLIGHT = "050"
_LONG_DESIGNATORS = "106"
_LONG_CONFIGURATION = "108"


class Period(NamedTuple):
    """The dates on which a leg's aircraft departs, by the file's clock. None is an open end."""

    first: date | None
    last: date | None
    weekdays: frozenset[int]  # Monday is 1
    weeks_apart: int = 1  # 2 is fortnightly, counted from `first`

    def includes(self, day: date) -> bool:
        if day.isoweekday() not in self.weekdays:
            return False
        if self.last and day > self.last:
            return False
        if self.first is None:
            return True
        week = (day - self.first).days // DAYS_IN_A_WEEK
        return week >= 0 and week % self.weeks_apart == 0

    def ordinals(self, earliest: int, latest: int) -> list[int]:
        """The dates that it `includes`, in order, from and to two others. All are ordinals."""
        first = self.first.toordinal() if self.first else earliest
        last = min(self.last.toordinal(), latest) if self.last else latest
        days: list[int] = []
        for day in range(first, first + DAYS_IN_A_WEEK):
            if weekday_of_ordinal(day) in self.weekdays:
                days += range(day, last + 1, DAYS_IN_A_WEEK * self.weeks_apart)
        return sorted(day for day in days if day >= earliest)

    def later_by(self, days: int) -> "Period":
        return self._replace(
            first=self.first and self.first + timedelta(days),
            last=self.last and self.last + timedelta(days),
            weekdays=frozenset((day - 1 + days) % DAYS_IN_A_WEEK + 1 for day in self.weekdays),
        )


@dataclass(slots=True)
class LegRecord:
    """One leg of one itinerary variation. Times are minutes since midnight, by the file's clock."""

    place: Place
    carrier: str
    flight: str  # such as XX974, or XX974Z with an operational suffix
    variation: str
    sequence: int
    service: str
    period: Period
    in_utc: bool
    origin: str
    destination: str
    aircraft_departs: int  # the time that the period goes by
    departs: int  # the passengers' times
    arrives: int
    origin_offset: int | None  # the minutes by which local time is ahead of UTC
    destination_offset: int | None
    aircraft: str
    configuration: str
    designators: str
    is_code_share: bool  # another carrier flies it, and has it under a number of its own
    has_traffic_restriction: bool
    days_later: int | None  # than the flight's first leg
    has_other_legs: bool = False
    period_was_moved: bool = False  # it had the first leg's period, though it leaves on another day


@dataclass
class Schedule:
    """What an SSIM file holds."""

    legs: list[LegRecord] = field(default_factory=list)
    other_lines: list[int] = field(default_factory=list)  # above or below the records
    is_cut_short: bool = False  # no trailer follows the last leg


class _CarrierRecords(NamedTuple):
    """A carrier record, and the legs below it."""

    in_utc: bool
    valid_from: date | None
    valid_to: date | None
    legs: list[LegRecord]


def is_ssim(text: str) -> bool:
    """Whether a text starts as a schedule in SSIM format does."""
    start = text[:_BYTES_TO_RECOGNISE].replace("\r", "\n")
    return any(_SIGNATURE.match(record) for _, record in _records(start))


def is_ssim_file(path: Path) -> bool:
    """Whether a file is in SSIM format. One that cannot be read is not."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(_BYTES_TO_RECOGNISE)
    except (OSError, ValueError):
        return False
    if not start.strip():  # An empty file has only its name to go by.
        return path.suffix.lower() == ".ssim"
    # Dropping the zero bytes and all that is not ASCII serves for UTF-16 and for byte-order marks.
    return is_ssim(start.replace(b"\0", b"").decode("ascii", errors="ignore"))


def parse_ssim(text: str, source: str) -> Schedule:
    """Read every leg record. `source` is what errors call the text."""
    schedule = Schedule()
    carriers: list[_CarrierRecords] = []
    is_among_records = False
    for line, record in _records(text):
        if not record.strip("0 \t"):
            continue
        place = Place(source, line)
        if not is_among_records and not _START_OF_RECORDS.match(record):
            schedule.other_lines.append(line)
            continue
        is_among_records = record[0] != "5"
        if record[0] == "2":
            carriers.append(_carrier_record(_Record(record, place)))
        elif record[0] == "3":
            if not carriers:
                raise InputError(
                    f"{place}: no carrier record comes before this leg, so its times could be "
                    'local or UTC. Put a line "2L" above it for local times, or "2U" for UTC.'
                )
            carriers[-1].legs.append(_leg_record(_Record(record, place), carriers[-1].in_utc))
        elif record[0] == "4":
            if carriers and carriers[-1].legs:
                _apply_data_element(carriers[-1].legs[-1], record)
        elif record[0] not in "15":
            raise InputError(
                f'{place}: an SSIM record starts with its type, from 1 to 5, and not "'
                f'{record[:20].rstrip()}". Remove the line, or export the file again.'
            )
    schedule.is_cut_short = is_among_records
    for carrier in carriers:
        _settle_periods(carrier)
        schedule.legs += carrier.legs
    return schedule


def ssim_date(text: str) -> date | None:
    """Read a date such as 14JUN05, or return None if the text is not one."""
    match = re.fullmatch(r"(\d\d)([A-Z]{3})(\d\d)", text.upper())
    if not match:
        return None
    year = _FIRST_YEAR + (int(match[3]) - _FIRST_YEAR) % 100
    try:
        return date(year, _MONTHS.index(match[2]) + 1, int(match[1]))
    except ValueError:
        return None


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Yield each record with its line. Where records share a line, each counts as a line."""
    number = 0
    for line in text.split("\n"):
        if len(line) < 2 * RECORD_LENGTH:
            records = [line]
        else:
            starts = range(0, len(line), RECORD_LENGTH)
            records = [line[start : start + RECORD_LENGTH] for start in starts]
        for record in records:
            number += 1
            yield number, record.rstrip().upper()


class _Record:
    """Reads the fields of one record, and names the columns of any that is wrong."""

    def __init__(self, text: str, place: Place) -> None:
        self.text = text
        self.place = place

    def matching(self, part: _Field, pattern: str, example: str) -> str:
        value = part.text(self.text)
        if not _matches(pattern, value):
            raise self.error(part, example)
        return value

    def day(self, part: _Field) -> date | None:
        value = part.text(self.text)
        day = _cached_date(value)
        if day is None and value != _OPEN_DATE:
            raise self.error(part, f"14JUN05, or {_OPEN_DATE} for an open end")
        return day

    def minutes(self, part: _Field, otherwise: _Field) -> int:
        """Read a time, or the other one if it is blank. 2400 is the end of the day."""
        if not part.text(self.text) and otherwise.text(self.text):
            part = otherwise
        value = self.matching(part, r"(?:[01]\d|2[0-3])[0-5]\d|2400", "0830")
        return 60 * int(value[:2]) + int(value[2:])

    def offset(self, part: _Field) -> int | None:
        value = self.matching(part, r"(?:[-+](?:0\d|1[0-4])[0-5]\d)?", "+0100")
        if not value:
            return None
        minutes = 60 * int(value[1:3]) + int(value[3:])
        return -minutes if value[0] == "-" else minutes

    def error(self, part: _Field, example: str) -> InputError:
        value = part.text(self.text)
        found = f'"{value}"' if value else "nothing"
        columns = f"columns {part.first} to {part.last}"
        if part.first == part.last:
            columns = f"column {part.first}"
        return InputError(
            f"{self.place}: expected the {part.name} in {columns}, such as {example}, and found "
            f"{found}. Mend the record, keeping each field in its columns."
        )


# A large file has the same few dates, times and codes on most of its lines.
_cached_date = lru_cache(maxsize=4096)(ssim_date)


@lru_cache(maxsize=65_536)
def _matches(pattern: str, value: str) -> bool:
    return re.fullmatch(pattern, value, re.ASCII) is not None


@lru_cache(maxsize=256)
def _weekdays(text: str) -> frozenset[int]:
    return frozenset(int(day) for day in text if day in "1234567")


def _carrier_record(record: _Record) -> _CarrierRecords:
    time_mode = record.matching(_TIME_MODE, "[LU]", "L for local times or U for UTC")
    return _CarrierRecords(
        in_utc=time_mode == "U",
        valid_from=ssim_date(_VALID_FROM.text(record.text)),
        valid_to=ssim_date(_VALID_TO.text(record.text)),
        legs=[],
    )


def _leg_record(record: _Record, in_utc: bool) -> LegRecord:
    text = record.text
    if len(text) > RECORD_LENGTH:
        raise InputError(
            f"{record.place}: this record has {len(text)} characters and not {RECORD_LENGTH}, so "
            "its fields may be out of their columns. Remove what was added."
        )
    carrier = record.matching(_CARRIER, r"[A-Z\d]{2,3}", "BA")
    number = int(record.matching(_NUMBER, r"\d+", "117"))
    days_later = record.matching(_DAYS_LATER, r"[\dA]?", "1, or A for the day before")
    return LegRecord(
        place=record.place,
        carrier=carrier,
        flight=f"{carrier}{number}{_SUFFIX.text(text)}",
        variation=_VARIATION_OVERFLOW.text(text) + _VARIATION.text(text),
        sequence=int(record.matching(_SEQUENCE, r"\d+", "01")),
        service=record.matching(_SERVICE, "[A-Z]", "J"),
        period=_period(record),
        in_utc=in_utc,
        origin=record.matching(_ORIGIN, r"[A-Z\d]{3}", "LHR"),
        destination=record.matching(_DESTINATION, r"[A-Z\d]{3}", "JFK"),
        aircraft_departs=record.minutes(_AIRCRAFT_DEPARTS, otherwise=_PASSENGERS_DEPART),
        departs=record.minutes(_PASSENGERS_DEPART, otherwise=_AIRCRAFT_DEPARTS),
        arrives=record.minutes(_PASSENGERS_ARRIVE, otherwise=_AIRCRAFT_ARRIVES),
        origin_offset=record.offset(_ORIGIN_OFFSET),
        destination_offset=record.offset(_DESTINATION_OFFSET),
        aircraft=record.matching(_AIRCRAFT, r"[A-Z\d]{3}", "320"),
        configuration=_CONFIGURATION.text(text),
        designators=_DESIGNATORS.text(text),
        is_code_share=_DISCLOSURE.text(text) in _CODE_SHARE_DISCLOSURES,
        has_traffic_restriction=bool(_TRAFFIC_RESTRICTIONS.text(text)),
        days_later=int(days_later.replace("A", "-1")) if days_later else None,
    )


def _period(record: _Record) -> Period:
    period = Period(
        first=record.day(_FIRST_DAY),
        last=record.day(_LAST_DAY),
        weekdays=_weekdays(record.matching(_WEEKDAYS, r"[0-7 .]*[1-7][0-7 .]*", '"1 3 5"')),
        weeks_apart=int(record.matching(_FREQUENCY, "[1-9]?", "2 for fortnightly") or 1),
    )
    if period.first and period.last and period.last < period.first:
        raise record.error(_LAST_DAY, "a date that is not before its start")
    if period.weeks_apart > 1 and period.first is None:
        raise record.error(_FIRST_DAY, "the date from which the weeks are counted")
    return period


def _apply_data_element(leg: LegRecord, record: str) -> None:
    element = _ELEMENT.text(record).zfill(3)
    if element == _OPERATED_AS_ANOTHER_FLIGHT:
        leg.is_code_share = True
    elif element == _LONG_CONFIGURATION:
        leg.configuration = _ELEMENT_DATA.text(record)
    elif element == _LONG_DESIGNATORS:
        leg.designators = _ELEMENT_DATA.text(record)


def _settle_periods(carrier: _CarrierRecords) -> None:
    """Give each of a carrier's legs the period in which that leg itself departs.

    The manual has a later leg state its own dates, so its date variation is not added to them. Some
    systems repeat the first leg's dates instead, and those are moved. An open end is that of the
    carrier's whole schedule, as it applies to the first leg.
    """
    valid_from, valid_to = _ends_of_schedule(carrier)
    flights: dict[tuple[str, str], list[LegRecord]] = {}
    for leg in carrier.legs:
        flights.setdefault((leg.flight, leg.variation), []).append(leg)

    for legs in flights.values():
        legs.sort(key=lambda leg: leg.sequence)
        first_period = legs[0].period
        for leg, days_later in zip(legs, _days_after_first_leg(legs), strict=True):
            leg.has_other_legs = legs[0].sequence != legs[-1].sequence
            leg.period_was_moved = days_later != 0 and leg.period == first_period
            if leg.period_was_moved:
                leg.period = leg.period.later_by(days_later)
            if leg.period.first is None and valid_from:
                leg.period = leg.period._replace(first=valid_from + timedelta(days_later))
            if leg.period.last is None and valid_to:
                leg.period = leg.period._replace(last=valid_to + timedelta(days_later))


def _ends_of_schedule(carrier: _CarrierRecords) -> tuple[date | None, date | None]:
    """The dates that the carrier record gives, without any that whole flights lie beyond."""
    valid_from = carrier.valid_from
    valid_to = carrier.valid_to
    for leg in carrier.legs:
        if leg.sequence == 1:
            if valid_from and leg.period.last and leg.period.last < valid_from:
                valid_from = None
            if valid_to and leg.period.first and leg.period.first > valid_to:
                valid_to = None
    return valid_from, valid_to


def _days_after_first_leg(legs: list[LegRecord]) -> Iterator[int]:
    """Yield the days by which each leg of a flight departs after the first.

    Where the date variation is blank, a leg goes at its first chance after the one before it.
    """
    days = 0
    yield days
    for previous, leg in pairwise(legs):
        if leg.days_later is not None:
            days = leg.days_later - (legs[0].days_later or 0)
        elif previous.destination == leg.origin:
            on_the_ground = (leg.departs - previous.arrives) % MINUTES_IN_A_DAY
            days += (_arrival_from_day_of_departure(previous) + on_the_ground) // MINUTES_IN_A_DAY
        yield days


def _arrival_from_day_of_departure(leg: LegRecord) -> int:
    """The time of arrival by the file's clock, counted from the midnight before the departure."""
    clock_change = 0
    if not leg.in_utc:
        clock_change = (leg.destination_offset or 0) - (leg.origin_offset or 0)
    elapsed = (leg.arrives - leg.departs - clock_change) % MINUTES_IN_A_DAY
    return leg.departs + elapsed + clock_change
