"""Small worlds with a calendar, and ways to watch what a policy learns from in them."""

from fractions import Fraction

from tests.random_calendars import day
from yieldsim.policies.system.trial import LearningTrial
from yieldsim.sim.protocol import TRIAL

# Each has a horizon, its checkpoints, and times to solve at that are not checkpoints.
WHOLE_DAYS = (16, [16, 9, 7, 2], "12/7/3.5/1")
FRACTIONS = (15.3, [15.3, 8.3, 4.5, 0.4], "11.5/8.3/7.4/1.4/0.2")


def connecting_airline(timing=WHOLE_DAYS, carriers=1, events=(), days=None):
    """Each carrier flies A-B-C with three fares. `days` are those of the first one's second leg."""
    horizon, checkpoints, _ = timing
    names = [f"AL{number + 1}" for number in range(carriers)]
    routes = {"AB": 100, "BC": 120, "AC": 170}
    legs = [
        {"id": f"{name}-{route}", "carrier": name, "from": route[0], "to": route[1]}
        | {"departs": departs, "arrives": arrives, "miles": 500, "capacity": 30}
        for name in names
        for route, departs, arrives in [("AB", "08:00", "09:00"), ("BC", "10:00", "11:00")]
    ]
    if days:
        legs[1]["days"] = days
    classes = [("Y", 3, []), ("M", 1.7, ["R1"]), ("Q", 1, ["R1", "R2"])]
    kinds = {"business": (2.2, 8, "late"), "leisure": (1.0, 16, "early")}
    return {
        "horizon": {"days": horizon},
        "checkpoints": checkpoints,
        "carriers": [{"id": name} for name in names],
        "legs": legs,
        "connections": {"min_minutes": 30, "max_minutes": 120, "max_stops": 1},
        "fares": [
            {"carrier": name, "from": route[0], "to": route[1], "class": label}
            | {"fare": fare * ratio, "restrictions": restrictions}
            for name in names
            for route, fare in routes.items()
            for label, ratio, restrictions in classes
        ],
        "customers": {
            "business": {"emult": 1.8, "restriction_costs": {"R1": 0.7, "R2": 0.5}},
            "leisure": {"emult": 1.5, "restriction_costs": {"R1": 0.2, "R2": 0.2}},
        },
        "curves": {"early": {"beta": [3, 2]}, "late": {"beta": [2, 3]}},
        "demand": [
            {"segment": f"{route} {kind}", "customers": kind, "from": route[0], "to": route[1]}
            | {"reference_fare": fare * ratio, "curve": curve}
            | {"mean": mean * carriers, "sd": 0.45 * mean * carriers}
            for route, fare in routes.items()
            for kind, (ratio, mean, curve) in kinds.items()
        ],
        "calendar": {
            "start": day(0),
            "patterns": [{"weekdays": {"Fri": 1.4, "Sat": 0.7}}],
            "events": list(events),
        },
    }


def exact(days):
    """A number of days as it was written, so that sums of them have no rounding error."""
    return Fraction(str(round(days, 6)))


def has_ended(timing, earlier, timeframe, departure, days_left):
    """Whether a timeframe of an earlier departure is over, so many days before a later one."""
    ends = [*timing[1][1:], 0]
    return earlier - exact(ends[timeframe]) <= departure - exact(days_left)


def keep_records(monkeypatch):
    """Return a list that gains the `SalesRecord` of each departure of a lone airline's block."""
    records = []
    learn = LearningTrial.learn

    def learn_and_keep(trial, departed):
        records.append(departed.record)
        learn(trial, departed)

    monkeypatch.setattr(LearningTrial, "learn", learn_and_keep)
    return records


def trial_and_departure(replication):
    return divmod(replication, TRIAL)
