"""Read the network benchmark format of Topaloglu (2009).

A file gives the number of periods, the flights, the itineraries, and each period's request
probabilities. Location 0 is the hub, and an itinerary between two spokes takes two legs. The
variant of Erdelyi and Topaloglu (2009) adds a penalty column and show-up probabilities.
"""

import re
from pathlib import Path
from typing import Any

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.consistency import MAX_PROBABILITIES
from yieldsim.scenarios.schema.document import Map, Place, Seq, located

HUB = "0"
_ENTRY = re.compile(r"\[\s*(\d+)\s+(\d+)\s+(\d+)\s*\]\s*([^\s\[]+)")


def is_benchmark(text: str) -> bool:
    """Whether the first line that is not a comment is a lone whole number."""
    return re.match(r"(?:[^\S\n]*(?:#.*)?\n)*[^\S\n]*\d+[^\S\n]*(?:#|\n|$)", text) is not None


def parse_benchmark(text: str, path: Path) -> Map:
    """The scenario document of a benchmark file."""
    lines = _Lines(text, str(path))
    document = Map(Place(str(path), 1))
    document.put("name", path.stem, document.place)
    periods = lines.count("the number of periods")
    document.put("horizon", located({"periods": periods}, lines.place), lines.place)
    legs = _flights(lines)
    products = _itineraries(lines, {leg["id"] for leg in legs})
    if periods * len(products) > MAX_PROBABILITIES:
        raise lines.error(f"periods times itineraries is over {MAX_PROBABILITIES:,}. Use days.")
    demand = _requests(lines, products, periods)
    if any("denied_cost" in product for product in products) or lines.more():
        _show_ups(lines, products)
    for key, table in (("legs", legs), ("products", products), ("demand", demand)):
        document.put(key, table, table.place)
    return document


class _Lines:
    """The lines that are neither blank nor comments, and the place of the last one taken."""

    def __init__(self, text: str, source: str) -> None:
        stripped = (line.partition("#")[0].strip() for line in text.split("\n"))
        self._lines = [(number, line) for number, line in enumerate(stripped, 1) if line][::-1]
        self.place = Place(source, 1)

    def more(self) -> bool:
        return bool(self._lines)

    def take(self, wanted: str) -> str:
        if not self._lines:
            raise self.error(f"the file ends before {wanted}. It is truncated: copy it again.")
        number, line = self._lines.pop()
        self.place = Place(self.place.source, number)
        return line

    def fields(self, wanted: str, form: str, sizes: tuple[int, ...], whole: int) -> list[str]:
        """A line of so many fields, of which the first `whole` are whole numbers."""
        fields = self.take(wanted).split()
        if len(fields) not in sizes or not all(field.isdecimal() for field in fields[:whole]):
            found = " ".join(fields)[:40]
            raise self.error(f'expected {wanted} as {form}, not "{found}". {self.advice()}')
        return [str(int(field)) for field in fields[:whole]] + fields[whole:]

    def count(self, wanted: str) -> int:
        return int(self.fields(wanted, "one whole number", (1,), 1)[0])

    def advice(self) -> str:
        return "Check the counts above." if self.more() else "The file may be truncated."

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def _add(table: Seq, row: dict[str, Any], place: Place) -> None:
    table.add(located(row, place), place)


def _flights(lines: _Lines) -> Seq:
    total = lines.count("the number of flights")
    legs = Seq(lines.place)
    for number in range(1, total + 1):
        start, end, seats = lines.fields(f"flight {number} of {total}", "FROM TO CAPACITY", (3,), 2)
        _add(legs, {"id": f"{start}-{end}", "capacity": seats}, lines.place)
    return legs


def _itineraries(lines: _Lines, legs: set[str]) -> Seq:
    total = lines.count("the number of itineraries")
    products = Seq(lines.place)
    for number in range(1, total + 1):
        start, end, level, fare, *penalty = lines.fields(
            f"itinerary {number} of {total}", "FROM TO CLASS FARE [PENALTY]", (4, 5), 3
        )
        direct = f"{start}-{end}"
        nonstop = HUB in (start, end) or direct in legs
        route = [direct] if nonstop else [f"{start}-{HUB}", f"{HUB}-{end}"]
        row = {"id": f"{direct}-{level}", "legs": route, "fare": fare, "class": level}
        _add(products, row | ({"denied_cost": penalty[0]} if penalty else {}), lines.place)
    return products


def _entries(lines: _Lines, text: str, known: dict[str, Any]) -> dict[str, str]:
    """The `[from to class] value` entries of one line."""
    if stray := _ENTRY.sub("", text).strip():
        raise lines.error(f'expected [FROM TO CLASS] VALUE, not "{stray[:40]}". {lines.advice()}')
    entries = {}
    for start, end, level, value in _ENTRY.findall(text):
        product = f"{int(start)}-{int(end)}-{int(level)}"
        if product not in known:
            raise lines.error(unknown("itinerary", product, known))
        if product in entries:
            raise lines.error(f"itinerary [{start} {end} {level}] comes twice. Remove one.")
        entries[product] = value
    return entries


def _requests(lines: _Lines, products: Seq, periods: int) -> Seq:
    chances = {product["id"]: Seq(lines.place) for product in products}
    first = None
    for period in range(periods):
        label, rest = re.split(r"(?=\[)|$", lines.take(f"period {period} of {periods}"), maxsplit=1)
        first = first or lines.place
        if label.strip() != str(period):
            raise lines.error(f'expected period {period}, not "{label.strip()[:40]}".')
        entries = _entries(lines, rest, chances)
        for product, column in chances.items():
            if product not in entries:
                advice = "Give 0 for no requests." if lines.more() else lines.advice()
                raise lines.error(f"period {period} lacks itinerary {product}. {advice}")
            column.add(entries[product], lines.place)
    demand = Seq(first or lines.place)
    for product, column in chances.items():
        _add(demand, {"product": product, "probability": column}, demand.place)
    return demand


def _show_ups(lines: _Lines, products: Seq) -> None:
    rows = {product["id"]: product for product in products}
    waiting = set(rows)
    while waiting or lines.more():
        line = lines.take(f"the show-up probability of itinerary {min(waiting, default='')}")
        if not line.startswith("["):
            raise lines.error(f'unexpected "{line[:20]}". Check the number of periods.')
        for product, chance in _entries(lines, line, rows).items():
            if product not in waiting:
                raise lines.error(f"itinerary {product} has a second show-up probability.")
            waiting.remove(product)
            rows[product].put("show_up", chance, lines.place)
