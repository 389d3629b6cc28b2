"""A calendar in a few lines, as `check` shows it."""

from typing import Any

from yieldsim.scenarios.calendar.run_dates import RunDates
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.schema.calendar import Event, Pattern

_MOST_ROWS_SHOWN = 6  # of the patterns, and of the events


def calendar_facts(run: RunDates) -> dict[str, Any]:
    """The summary as plain data. The legs and the seats are those of the dates that count."""
    legs_flown = (run.seat_factors[run.burn_in :] > 0).sum(axis=1)
    seats = run.counted_seats
    return {
        "start": run.dates[0].isoformat(),
        "first_counted": run.first_counted.isoformat(),
        "end": run.dates[-1].isoformat(),
        "departures": len(run.dates),
        "burn_in": run.burn_in,
        "patterns": [_pattern_in_words(pattern) for pattern in run.calendar.patterns],
        "events": [_event_in_words(event) for event in run.calendar.events],
        "legs_a_day": [int(legs_flown.min()), int(legs_flown.max())],
        "seats_a_day": [round(seats.min()), round(seats.max())],
    }


def calendar_lines(facts: dict[str, Any]) -> list[str]:
    """The lines for what `calendar_facts` returned."""
    lines = [
        f"Calendar: {count(facts['departures'], 'daily departure')}, from {facts['start']} to "
        f"{facts['end']}."
    ]
    if facts["burn_in"]:
        lines[0] += f" Those before {facts['first_counted']} only teach."
    for kind in ("pattern", "event"):
        rows = facts[f"{kind}s"]
        lines += [f"  {kind.capitalize()}: {row}." for row in rows[:_MOST_ROWS_SHOWN]]
        if len(rows) > _MOST_ROWS_SHOWN:
            lines.append(f"  And {count(len(rows) - _MOST_ROWS_SHOWN, f'more {kind}')}.")
    legs = _range(*facts["legs_a_day"])
    seats = _range(*facts["seats_a_day"])
    lines.append(f"  Legs that fly on a date: {legs}, with {seats} seats.")
    return lines


def _range(least: float, most: float) -> str:
    return f"{least:,g}" if least == most else f"{least:,g} to {most:,g}"


def _pattern_in_words(pattern: Pattern) -> str:
    parts = []
    for kind, factors in (("weekdays", pattern.weekdays), ("seasons", pattern.seasons)):
        if factors and kind == "weekdays":
            parts.append(", ".join(f"{day} x{factor:.3g}" for day, factor in factors.items()))
        elif factors:
            low = min(factors, key=factors.__getitem__)
            high = max(factors, key=factors.__getitem__)
            parts.append(
                f"seasons from x{factors[low]:.3g} on {low} to x{factors[high]:.3g} on {high}"
            )
    if pattern.trend is not None:
        parts.append(f"a trend of {100 * pattern.trend:+.3g}% a year")
    if pattern.drift is not None:
        parts.append(
            f"drift with an SD of {pattern.drift:.3g} and a half-life of {pattern.half_life:g} days"
        )
    return _with_name_and_where(pattern, "; ".join(parts))


def _event_in_words(event: Event) -> str:
    factors = [
        f"{key} x{factor:.3g}"
        for key, factor in (("demand", event.demand), ("seats", event.seats))
        if factor is not None
    ]
    words = " and ".join(factors)
    if event.first or event.last:
        words += f", departing {dates_in_words(event.first, event.last)}"
    if event.by_booking_date:
        words += f", booked {dates_in_words(event.booked_from, event.booked_to)}"
    if not event.announced:
        words += ", unannounced"
    return _with_name_and_where(event, words)


def dates_in_words(first: str | None, last: str | None) -> str:
    if first and first == last:
        return f"on {first}"
    if first and last:
        return f"from {first} to {last}"
    return f"from {first} on" if first else f"until {last}"


def _with_name_and_where(entry: Pattern | Event, words: str) -> str:
    if entry.name:
        words = f'"{entry.name}", {words}'
    return f"{words} ({entry.where})" if entry.where.conditions() else words
