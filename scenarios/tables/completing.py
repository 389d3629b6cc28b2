"""Complete the rows of a scenario's table, so that they say what the same rows in YAML would.

People leave out what a reader can see: a market that is the same as in the row above, or a name for
each row. They also say some things twice, such as the seats of each cabin and their sum.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.demand import PREFERENCE_KEYS
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.schema.fields import ROUNDING
from yieldsim.scenarios.tables.cabins import best_first, standard_cabin
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.tables.names import KnownNames, airport_code
from yieldsim.scenarios.tables.rearrangements import is_ditto
from yieldsim.scenarios.tables.table import Table
from yieldsim.scenarios.tables.units import conversions_in
from yieldsim.scenarios.tables.values import DISTRIBUTIONS, is_round_trip


class Record(NamedTuple):
    """One row, with the value of each field that it fills. The steps change `fields` in place."""

    place: Place
    fields: dict[str, Any]


def completed(name: str, records: list[Record], table: Table, names: KnownNames) -> list[Record]:
    """Return the records of the scenario's table `name`, with only the keys of the format."""
    for step in _STEPS.get(name, ()):
        step(records, table, names)
    return records


# Any table


def _fill_down(records: list[Record], table: Table, names: KnownNames) -> None:
    """A pivot table leaves a carrier or a market blank where it is the same as in the row above."""
    outline = [field for field in table.columns if field in ("carrier", "from", "to")]
    above: dict[str, Any] = {}
    for _, row in records:
        if any(key in row for key in ("product", *PREFERENCE_KEYS)):
            continue  # this stream has no market
        blank = [field for field in outline if field not in row or is_ditto(row[field])]
        if "to" in blank and "to" not in row and "from" not in blank:
            blank.remove("to")  # a new origin is a new market
        for field in blank:
            if field in above:
                row[field] = above[field]
                table.reading.converted(f"an empty {field} is the same as in the row above")
        above = row


def _fill_legs_down(records: list[Record], table: Table, names: KnownNames) -> None:
    if not names.has("products"):  # listed products can use a leg that has no airports
        _fill_down(records, table, names)


def _unify_spellings(records: list[Record], table: Table, names: KnownNames) -> None:
    """Take "Bos" for the airport "BOS", and "aa" for the carrier "AA"."""
    for kind, fields in (("airport", ("from", "to")), ("carrier", ("carrier",))):
        uses = Counter(row[field] for _, row in records for field in fields if field in row)
        usual: dict[str, str] = {}
        for name in sorted(uses, key=lambda name: (-uses[name], not str(name).isupper())):
            first = usual.setdefault(str(name).casefold(), name)
            if first != name:
                table.reading.converted(f'"{name}" is "{first}"')
                warn_of_input(f'{table.sources[0]}: "{name}" is taken for the {kind} "{first}".')
        for _, row in records:
            for field in fields:
                if field in row:
                    row[field] = usual[str(row[field]).casefold()]


def _drop(records: Iterable[Record], *fields: str) -> None:
    for _, row in records:
        for field in fields:
            row.pop(field, None)


# Legs


def _use_airport_codes(records: list[Record], table: Table, names: KnownNames) -> None:
    """Call "Boston (BOS)" BOS, unless the scenario's own rows use the whole name."""
    own_rows = [*names.rows("fares"), *names.rows("demand")]
    in_use = {str(row.get(field)) for row in own_rows for field in ("from", "to")}
    for _, row in records:
        for field in ("from", "to"):
            name = row.get(field, "")
            if f"({airport_code(name)})" in name and name not in in_use:
                row[field] = airport_code(name)
                table.reading.converted("an airport is named by the code in its brackets")


def _name_legs(records: list[Record], table: Table, names: KnownNames) -> None:
    """Give each leg its own id. Two carriers may share a flight number, and so may two stages."""
    rows = [row for _, row in records]
    if "id" not in table.columns:
        table.reading.converted("each leg is named after its route")
        flights_so_far: Counter[str] = Counter()
        for row in rows:
            route = f"{row.get('from', '')}-{row.get('to', '')}"
            flights_so_far[route] += 1
            row["id"] = route if flights_so_far[route] == 1 else f"{route}-{flights_so_far[route]}"
        return

    for sharing in _sharing_an_id(rows):
        if len({row.get("carrier") for row in sharing}) > 1:
            table.reading.converted(
                "a flight number that two carriers have starts with the carrier"
            )
            for row in sharing:
                row["id"] = f"{row.get('carrier', '')}{row['id']}"
    for sharing in _sharing_an_id(rows):
        if len({(row.get("from"), row.get("to")) for row in sharing}) > 1:
            table.reading.converted("the id of each leg of a flight with stops ends in its route")
            for row in sharing:
                row["id"] = f"{row['id']}-{row.get('from', '')}-{row.get('to', '')}"


def _sharing_an_id(rows: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    by_id: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if "id" in row:
            by_id.setdefault(str(row["id"]), []).append(row)
    return [sharing for sharing in by_id.values() if len(sharing) > 1]


def _settle_seats(records: list[Record], table: Table, names: KnownNames) -> None:
    """Leave each leg with either a `capacity` or its `cabins`, best first."""
    for place, row in records:
        given = [row.pop(field) for field in ("cabins", "capacity") if field in row]
        totals = {sum(seats.values()) if isinstance(seats, dict) else seats for seats in given}
        if len(totals) > 1:
            raise InputError(
                f"{place}: the cabins and the capacity give {min(totals):g} seats and "
                f"{max(totals):g}. Mend one of them."
            )
        by_cabin = [seats for seats in given if isinstance(seats, dict)]
        if by_cabin:
            order = best_first(list(by_cabin[0]))
            if order != list(by_cabin[0]):
                table.reading.converted("cabins are put in order, best first")
            row["cabins"] = {cabin: by_cabin[0][cabin] for cabin in order}
        elif given:
            row["capacity"] = given[0]

    worst_cabins = {list(row["cabins"])[-1] for _, row in records if "cabins" in row}
    if len(worst_cabins) == 1 and standard_cabin(worst := worst_cabins.pop()) == "Y":
        for _, row in records:
            if "capacity" in row:
                table.reading.converted(
                    f'a leg with one number of seats has only the cabin "{worst}"'
                )
                row["cabins"] = {worst: row.pop("capacity")}


def _drop_days(records: list[Record], table: Table, names: KnownNames) -> None:
    _drop(records, "days", "date", "first", "last")  # `operating_days` reads them from the table


# Products and fares


def _settle_show_up(records: list[Record], table: Table, names: KnownNames) -> None:
    """Turn `no_show` into `show_up`. The currency has been checked already, and is dropped."""
    _drop(records, "currency")
    for place, row in records:
        no_show = row.pop("no_show", None)
        if not isinstance(no_show, int | float):
            continue
        table.reading.converted("show_up is 1 less no_show")
        show_up = round(1 - no_show, 12)  # 1 - 0.07 is 0.9299999999999999
        if abs(row.setdefault("show_up", show_up) - show_up) > ROUNDING:
            raise InputError(
                f"{place}: show_up is {row['show_up']:g} and no_show is {no_show:g}, which do not "
                "sum to 1. Mend or remove one."
            )


def _halve_round_trips(records: list[Record], table: Table, names: KnownNames) -> None:
    """A column such as "OW/RT" says of each fare whether it is for one way or for both."""
    for place, row in records:
        trip = row.pop("trip", "OW")
        if is_round_trip(trip) is None:
            raise InputError(f'{place}: trip: expected OW or RT, not "{trip}".')
        if is_round_trip(trip) and "fare" in row:
            # The heading may have said so too, and then the fare has been halved already.
            if 0.5 not in conversions_in(table.columns["fare"].heading):
                row["fare"] /= 2
            table.reading.converted("a round-trip fare is halved")


def _drop_only_carrier(records: list[Record], table: Table, names: KnownNames) -> None:
    carriers = {row["carrier"] for _, row in records if "carrier" in row}
    if len(carriers) == 1 and not names.of("carrier") and names.rows("legs"):
        table.reading.converted(f'the legs name no carrier, so all are those of "{carriers.pop()}"')
        _drop(records, "carrier")


def _drop_only_cabin(records: list[Record], table: Table, names: KnownNames) -> None:
    """If no leg has cabins and every row names the same one, that cabin is the whole aircraft."""
    cabins = {str(row["cabin"]).casefold() for _, row in records if "cabin" in row}
    if len(cabins) == 1 and not names.of("cabin"):
        table.reading.converted("no leg has cabins, so the one cabin is the whole aircraft")
        _drop(records, "cabin")


# Demand


def _join_gamma(records: list[Record], table: Table, names: KnownNames) -> None:
    for _, row in records:
        gamma = {key: row.pop(key) for key in ("shape", "rate") if key in row}
        if gamma:
            row["gamma"] = gamma


def _settle_spread(records: list[Record], table: Table, names: KnownNames) -> None:
    """Turn a variance, or a coefficient of variation, into an SD."""
    _drop(records, "row_name")
    for place, row in records:
        for field in ("variance", "cv"):
            spread = row.pop(field, None)
            if spread is None:
                continue
            if spread < 0:
                raise InputError(f"{place}: {field}: must be at least 0, not {spread}.")
            table.reading.converted(f'sd is worked out from "{table.columns[field].heading}"')
            row["sd"] = spread**0.5 if field == "variance" else spread * row.get("mean", 0)


def _settle_distribution(records: list[Record], table: Table, names: KnownNames) -> None:
    for place, row in records:
        written = row.pop("distribution", None)
        if written is None:
            continue
        name = key_of(written)
        if name not in DISTRIBUTIONS:
            raise InputError(f"{place}: {unknown('distribution', written, DISTRIBUTIONS)}")
        if name == "normal":
            row["normal"] = {key: row.pop(key) for key in ("mean", "sd") if key in row}
        elif (name == "poisson") == ("sd" in row):
            cause = "Poisson demand takes no sd, and negative binomial demand needs one."
            raise InputError(f"{place}: distribution: {cause}")


def _settle_segments(records: list[Record], table: Table, names: KnownNames) -> None:
    """Give each row of demand by market a kind of customer, and a name of its own."""
    by_market = [
        row
        for _, row in records
        if "from" in row and not any(key in row for key in ("product", *PREFERENCE_KEYS))
    ]
    if not by_market:
        _leave_markets_unused(records, table)
        return
    kinds = names.of("customers")
    if "customers" not in table.columns:
        segments_are_kinds = any(names.find("customers", row.get("segment")) for row in by_market)
        if segments_are_kinds or (len(kinds) > 1 and "segment" in table.columns):
            table.reading.converted(f'"{table.columns["segment"].heading}" is the kind of customer')
            for row in by_market:
                if segment := row.pop("segment", None):
                    row["customers"] = names.find("customers", segment) or segment
        elif len(kinds) == 1:
            table.reading.converted(f'all customers are of the one kind, "{kinds[0]}"')
            for row in by_market:
                row["customers"] = kinds[0]
        else:
            raise InputError(
                f"{table.sources[0]}: no column says which kind of customer each row has. Add one "
                f"called customers, with {' or '.join(kinds) or 'a kind from the scenario'}."
            )

    uses = Counter(row.get("segment") for row in by_market)
    for row in by_market:
        if "segment" not in row or uses[row["segment"]] > 1:
            table.reading.converted("a stream is named after its market and its kind of customer")
            market = f"{row['from']}-{row.get('to', '')}"
            own_name = row.get("segment", market)
            parts = dict.fromkeys([market, own_name, row.get("customers", market)])
            row["segment"] = " ".join(parts)


def _leave_markets_unused(records: list[Record], table: Table) -> None:
    """Streams that name their products need no market, though a table may show one."""
    for field in ("from", "to"):
        if field in table.columns and not any("customers" in row for _, row in records):
            heading = table.reading.columns.pop(field)
            _drop(records, field)
            if heading not in table.reading.remarks:
                table.reading.remarks.append(heading)
                warn_of_input(f'{table.sources[0]}: the column "{heading}" is ignored.')


def _join_periods(records: list[Record], table: Table, names: KnownNames) -> None:
    """Join a stream's rows, of which there is one for each period, into one."""
    if "period" not in table.columns:
        return
    periods = names.periods()
    if periods is None or "probability" not in table.columns:
        raise InputError(
            f'{table.sources[0]}: "{table.columns["period"].heading}" goes with a horizon in '
            "periods, and a column of probability. For a horizon in days, give a curve."
        )
    first = 0 if any(row.get("period") == 0 for _, row in records) else 1
    streams: dict[object, Record] = {}
    seen = set()
    for place, row in records:
        period = row.pop("period", None)
        if not isinstance(period, int) or not first <= period < first + periods:
            raise InputError(
                f"{place}: period: expected one from {first} to {first + periods - 1}."
            )
        name = (row.get("product"), row.get("segment"))
        if (name, period) in seen:
            raise InputError(
                f"{place}: this stream has another row for period {period}. Remove one."
            )
        seen.add((name, period))
        probability = row.pop("probability", 0)
        if name not in streams:
            streams[name] = Record(place, row | {"probability": [0] * periods})
        stream = streams[name].fields
        for field, value in row.items():
            if stream.setdefault(field, value) != value:
                raise InputError(f"{place}: {field}: it must be the same in every period.")
        stream["probability"][period - first] = probability
    table.reading.converted(
        f"each stream has a row for each period, of which {first} is the first to be on sale"
    )
    records[:] = streams.values()


_Step = Callable[[list[Record], Table, KnownNames], None]
_STEPS: dict[str, tuple[_Step, ...]] = {
    "legs": (
        _drop_days,
        _fill_legs_down,
        _use_airport_codes,
        _unify_spellings,
        _name_legs,
        _settle_seats,
    ),
    "products": (_halve_round_trips, _settle_show_up, _drop_only_cabin),
    "fares": (
        _fill_down,
        _drop_only_carrier,
        _halve_round_trips,
        _settle_show_up,
        _drop_only_cabin,
    ),
    "demand": (
        _join_gamma,
        _settle_spread,
        _settle_distribution,
        _fill_down,
        _settle_segments,
        _join_periods,
    ),
}
