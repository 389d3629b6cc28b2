"""Calendars drawn at random, for any scenario whose horizon is in days."""

from datetime import date, timedelta

import numpy as np

START = date(2027, 12, 20)  # a Monday. A short trial runs into a leap year.


def day(departure):
    """The date of a trial's departure, as a scenario writes it."""
    return str(START + timedelta(int(departure)))


def with_random_calendar(scenario, seed, days=20):
    """Add patterns, events within so many days of the start, and legs that skip some weekdays."""
    rng = np.random.default_rng([seed, 22])
    legs = [dict(leg) for leg in scenario["legs"]]

    def some_streams():
        stream = scenario["demand"][rng.integers(len(scenario["demand"]))]
        key = "product" if "product" in stream else "segment"
        return {key: stream[key]} if rng.random() < 0.5 else {}

    def some_dates(first, last):
        start = rng.integers(days)
        return {first: day(start), last: day(start + rng.integers(days // 2))}

    weekdays = {name: rng.choice([0, 0.6, 1, 1.4]) for name in ("Tue", "Fri", "Sun")}
    patterns = [
        {"weekdays": weekdays, "where": some_streams()},
        {"seasons": {"12-25": 1.3, "01-10": 0.7}, "where": some_streams()},
        {"trend": rng.choice([-0.3, 0.5])},
        {"drift": 0.2, "half_life": 5, "where": some_streams()},
    ]
    one_leg = {"leg": legs[rng.integers(len(legs))]["id"]}
    events = [
        {"demand": 1.8, "where": some_streams(), **some_dates("first", "last")},
        {"demand": rng.choice([0, 0.6, 2.3]), **some_dates("booked_from", "booked_to")},
        {"demand": 0.7, "booked_from": day(rng.integers(-days, days)), "announced": False},
        {"seats": rng.choice([0, 0.5, 1.3]), "where": one_leg, **some_dates("first", "last")},
    ]
    for leg in legs:
        if rng.random() < 0.3:
            leg["days"] = str(rng.choice(["12345", "1357", "123457"]))
    calendar = {
        "start": day(0),
        "patterns": [pattern for pattern in patterns if rng.random() < 0.6],
        "events": [event for event in events if rng.random() < 0.6],
    }
    return scenario | {"legs": legs, "calendar": calendar}
