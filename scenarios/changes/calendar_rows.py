"""How a scenario changes the calendar of one that it extends.

Patterns and events are merged by their names, as the rows of other tables are by their ids:

- A row with an inherited name changes the keys that it gives. Each is replaced whole, so a new
  `where` keeps nothing of the old one.
- Several rows may share a name, as a holiday does from year to year. One new row that has no dates
  changes them all. Otherwise the new rows of that name replace the inherited ones.
- A pattern with no name changes the inherited one that has no name, is of the same kinds, and has
  the same `where`.
- Any other row is added. An empty list removes all the inherited rows.
"""

from collections import defaultdict
from collections.abc import Hashable

from yieldsim.scenarios.errors import count
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.calendar import EVENT_DATES, PATTERN_KINDS
from yieldsim.scenarios.schema.document import Map, Seq
from yieldsim.scenarios.weekdays import WHOLE_WEEK, weekdays_of


def names_of(row: object) -> list[str]:
    """The names by which an override selects a row. A pattern that has none goes by its kinds."""
    if not isinstance(row, Map):
        return []
    if row.get("name") is not None:
        return [str(row["name"])]
    return [kind for kind in PATTERN_KINDS if row.get(kind) is not None]


def merge_calendar_rows(base: Seq, layer: Seq) -> Seq:
    """Return the patterns or the events of `base`, with those of `layer` laid over them."""
    if not layer:
        return layer
    inherited = _by_identity(base)
    changes = {}
    replaced = set()
    for identity, rows in _by_identity(layer).items():
        if identity not in inherited:
            continue
        has_dates = any(key in rows[0] for key in EVENT_DATES)
        if len(rows) == 1 and (len(inherited[identity]) == 1 or not has_dates):
            changes[identity] = rows[0]
        else:
            replaced.add(identity)

    merged = Seq(layer.place)
    for row, place in zip(base, base.places, strict=True):
        identity = _identity(row)
        if identity in changes:
            change = changes[identity]
            for key, value in change.items():  # A null counts as absent, and so removes its key.
                row.put(key, value, change.places[key])
            place = change.place
        if identity not in replaced:
            merged.add(row, place)
    for row, place in zip(layer, layer.places, strict=True):
        if _identity(row) not in changes:
            merged.add(row, place)
    return merged


def _by_identity(rows: Seq) -> dict[Hashable, list[Map]]:
    by_identity = defaultdict(list)
    for row in rows:
        if identity := _identity(row):
            by_identity[identity].append(row)
    return by_identity


def _identity(row: object) -> Hashable:
    """What two rows share if they are the same pattern or event. It is None if a row has none."""
    names = names_of(row)
    if not names or not isinstance(row, Map):
        return None
    if row.get("name") is not None:
        return names[0]
    where = row.get("where")
    conditions = {
        (key, frozenset(map(str, value if isinstance(value, list) else [value])))
        for key, value in (where.items() if isinstance(where, Map) else ())
        if value is not None
    }
    return tuple(names), frozenset(conditions)


def drop_days_of_operation(document: Map) -> None:
    """Make every leg daily, in a scenario whose calendar has just been removed.

    The versions of a flight would then all fly at once. So such legs are left as they are.
    """
    rows = document.get("legs")
    legs = [leg for leg in rows if isinstance(leg, Map)] if isinstance(rows, Seq) else []
    if any(leg.get("schedule") or leg.get("version_of") for leg in legs):
        return
    not_daily = []
    for leg in legs:
        days = leg.pop("days", None)
        if days is not None and weekdays_of(days) != WHOLE_WEEK:
            not_daily.append(leg)
    if not_daily:
        warn_of_input(
            f"the calendar is removed, so the days of {count(len(not_daily), 'leg')} are not used, "
            f'and "{not_daily[0].get("id")}" flies on every departure.'
        )
