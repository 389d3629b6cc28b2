"""Small scenarios with calendars, and each of their dates written out by hand."""

from datetime import date, timedelta

import numpy as np

from tests.mixed_worlds import mixed_airline, with_fare_rules, with_parties_and_cabins
from tests.random_calendars import with_random_calendar
from tests.random_markets import random_market

START = date(2027, 1, 4)  # a Monday
HORIZON = 10
FARES = {"AB-Y": 300, "AB-Q": 100, "BC-Y": 200, "AC-Y": 350}
MEANS = {"AB-Y": 8, "AB-Q": 20, "BC-Y": 9, "AC-Y": 4}
ROUTES = {"AB-Y": ["AB"], "AB-Q": ["AB"], "BC-Y": ["BC"], "AC-Y": ["AB", "BC"]}
# BC flies on Mondays, Wednesdays and Fridays. From 22 to 25 January AB has a smaller aircraft.
MONDAY, TUESDAY, SMALL_FRIDAY = "2027-01-18", "2027-01-19", "2027-01-22"


def day_of(departure):
    return START + timedelta(days=departure)


def undated(seats=None, factor=1.0, **changes):
    seats = seats or {"AB": 20, "BC": 10}
    return {
        "horizon": {"days": HORIZON},
        "legs": [{"id": leg, "capacity": capacity} for leg, capacity in seats.items()],
        "products": [{"id": name, "legs": ROUTES[name], "fare": FARES[name]} for name in FARES],
        "demand": [{"product": name, "mean": factor * mean} for name, mean in MEANS.items()],
        **changes,
    }


def dated(patterns=(), events=(), **changes):
    scenario = undated(**changes)
    scenario["legs"][1]["days"] = "135"
    smaller = {"first": SMALL_FRIDAY, "last": "2027-01-25", "seats": 0.6, "where": {"leg": "AB"}}
    scenario["calendar"] = {
        "start": str(START),
        "patterns": [
            {"weekdays": {"Fri": 1.5, "Sat": 0.5}},
            {"seasons": {"01-04": 0.8, "02-13": 1.2}},
            *patterns,
        ],
        "events": [{"name": "smaller", **smaller}, *events],
    }
    return scenario


def in_short_trials(trials=2, departures=28, burn_in=14, **changes):
    simulation = {"trials": trials, "departures": departures, "burn_in": burn_in, "seed": 3}
    return dated(simulation=simulation, **changes)


def factor_on(day):
    """The factor of `dated` on every stream, until 13 February."""
    day = date.fromisoformat(str(day))
    return {4: 1.5, 5: 0.5}.get(day.weekday(), 1) * (0.8 + 0.01 * (day - START).days)


def seats_on(day):
    day = date.fromisoformat(str(day))
    is_small = date(2027, 1, 22) <= day <= date(2027, 1, 25)
    return {"AB": 12 if is_small else 20, "BC": 10 if day.weekday() in (0, 2, 4) else 0}


def by_hand(day, **changes):
    """The departure of `dated` on a date, as a scenario with no calendar."""
    seats = seats_on(day)
    scenario = undated(seats, factor_on(day), **changes)
    for stream in scenario["demand"]:
        if not all(seats[leg] for leg in ROUTES[stream["product"]]):
            stream["mean"] = 0
    return scenario


def random_dated_world(seed, carriers=None):
    """A random market or a random lone airline in turn, with a calendar."""
    if seed % 2:
        return with_random_calendar(random_market(seed, carriers), seed, days=8)
    airline = with_fare_rules(mixed_airline(seed, (1, 3), (10, 30), periods=False), seed)
    steady = any(each.get("sd", np.inf) ** 2 < each.get("mean", 0) for each in airline["demand"])
    if not steady:  # Such a stream cannot have parties.
        airline = with_parties_and_cabins(airline, seed)
    return with_random_calendar(airline, seed, days=8)


def lp_optimum(seats, requests):
    """The network LP, by SciPy. `requests` is by product."""
    from scipy.optimize import linprog

    uses = [[leg in ROUTES[name] for name in FARES] for leg in seats]
    limits = [(0, requests.get(name, 0)) for name in FARES]
    return -linprog(-np.array([*FARES.values()]), uses, [*seats.values()], bounds=limits).fun


def lp_on(day, factor=1.0):
    scale = factor * factor_on(day)
    return lp_optimum(seats_on(day), {name: scale * mean for name, mean in MEANS.items()})
