"""Match a table's headings with its fields, and say what to do about those that match none.

Headings are compared by their *keys*, which ignore case, spaces and punctuation. A field takes the
column that the user named for it, or else the one with the field's own name, or else one with any
of the other headings that the table's `Layout` lists. A heading may end in a unit: "Fare (EUR)".
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import product
from typing import NamedTuple

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.reading import TableReading, warn_of_input
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.tables.table import Cell, FieldHeading, Layout, Options

# Any unit in round or square brackets: "Fare (EUR)", "Demand [000s]:".
_BRACKETED_UNIT = re.compile(r"(?P<name>.+?)\s*[(\[](?P<unit>.*)[)\]]\W*")
# A known unit without brackets. A word needs a separator before it ("fare_usd", "Fare in cents"),
# and a symbol does not ("Cancel%", "Fare in €").
_TRAILING_UNIT = re.compile(
    r"(?P<name>.+?)(?:"
    r"[\s_,/]+(?:in[\s_]+)?(?P<word>pct|percent|cents|pence|thousands|k|days|weeks|hours"
    r"|usd|eur|gbp|chf|jpy|cad|aud|inr|sek|nok|dkk|pln)"
    r"|[\s_,]*(?:in\s*)?(?P<symbol>[%$€£¥])"
    r")",
    re.IGNORECASE,
)
# Ignoring a column with one of these keys cannot change an answer, so its warning is a mild one.
_REMARKS = ("note", "notes", "comment", "comments", "description", "remark", "remarks", "name")
# Up to this many unknown columns get a warning each. More than that share one warning.
_MOST_NAMED_ALONE = 3
_MOST_CHOICES_NAMED = 6  # of the fields of which a table needs any one
# How alike, from 0 to 1, a heading and a field's key must be for a "did you mean".
_LEAST_SIMILARITY = 0.75
# These limits keep the search for the header quick in a file that is no table at all.
_MOST_CELLS_SCORED = 1000
_TOO_LONG_FOR_A_HEADING = 100  # characters

# For each field, the indices of its columns. There is one, unless several are joined.
Positions = dict[str, list[int]]
# Some filled cells of each unused column, by its heading.
Unused = dict[str, Sequence[Cell]]


class HeadingParts(NamedTuple):
    key: str  # of the heading without its unit
    unit: str  # as it is written, or ""


def key_of(text: Cell) -> str:
    """The text's letters and digits, in lower case. `Show-up` and `show_up` both give `showup`."""
    return re.sub(r"[\W_]+", "", str(text).casefold())


def split_unit(heading: Cell) -> HeadingParts:
    """Split a heading such as `Show-up (%)` into the key `showup` and the unit `%`."""
    text = str(heading).strip()
    if match := _BRACKETED_UNIT.fullmatch(text):
        return HeadingParts(key_of(match["name"]), match["unit"].strip())
    if match := _TRAILING_UNIT.fullmatch(text):
        return HeadingParts(key_of(match["name"]), match["word"] or match["symbol"])
    return HeadingParts(key_of(text), "")


def date_part(heading: str) -> str | None:
    """Which of "day", "month" and "year" a heading such as `ArrivalYear` names, if any."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)  # ArrivalYear becomes Arrival Year
    words = re.findall("[a-z]+", spaced.casefold())
    if "week" in words:  # "day of week" is no part of a date
        return None
    for part in ("day", "month", "year"):  # in this order, "day of month" is a day
        if part in words:
            return part
    return None


class Headings:
    """Recognises the header of one kind of table, given the user's options."""

    def __init__(self, layout: Layout, options: Options) -> None:
        self.layout = layout
        self.options = options
        fields = list(dict.fromkeys([*layout.fields, *layout.if_cells_fit]))
        for field in options.columns:
            if field not in fields:
                raise InputError(f"columns: {unknown('field', field, fields)}")
        # The keys by which each field is recognised. The first is the key of its own name.
        self._keys_of_field = {
            field: [key_of(field), *others.split()] for field, others in layout.fields.items()
        }
        # The keys by which each field is recognised if the cells fit. The layout's own come first,
        # since their order settles a heading that two fields have.
        self._keys_if_fitting = {}
        for field in dict.fromkeys([*layout.if_cells_fit, *layout.fields]):
            usual = self._keys_of_field.get(field, [key_of(field)])
            self._keys_if_fitting[field] = [*usual, *layout.if_cells_fit.get(field, "").split()]
        self._known_keys = {key for keys in self._keys_if_fitting.values() for key in keys}
        self._known_keys.update(layout.other_headings.split())
        for heading in self._named_by_user():
            self._known_keys.add(key_of(heading))
            self._known_keys.update(key_of(part) for part in heading.split("+"))

    def score(self, cells: Sequence[Cell]) -> int:
        """How many known headings a row has. The header is the row with the most."""
        texts = {
            cell
            for cell in cells[:_MOST_CELLS_SCORED]
            if isinstance(cell, str) and 0 < len(cell) < _TOO_LONG_FOR_A_HEADING
        }
        return sum(not self._known_keys.isdisjoint(self._all_keys(text)) for text in texts)

    def _all_keys(self, heading: Cell) -> set[str]:
        keys = _keys_of_heading(heading)
        if self.layout.reduce:
            keys.add(self.layout.reduce(str(heading)))
        return keys

    def possible_fields(self, heading: Cell) -> list[str]:
        """The fields that a heading may name, given cells that fit."""
        keys = self._all_keys(heading)
        return [field for field, known in self._keys_if_fitting.items() if keys.intersection(known)]

    def may_suffice(self, header: Sequence[Cell]) -> bool:
        """Whether a header has the required columns, if their cells turn out to fit."""
        possible = {field for heading in header for field in self.possible_fields(heading)}
        return all(possible.intersection(choice.split("|")) for choice in self.lacking(header))

    def lacking(self, header: Sequence[Cell]) -> list[str]:
        """The entries of the layout's `required` for which this header has no column."""
        matched = self.match(header).keys()
        return [choice for choice in self.layout.required if matched.isdisjoint(choice.split("|"))]

    def free_columns(self, header: Sequence[Cell]) -> list[int]:
        """The indices of the columns that have a heading, and that no field takes."""
        used = {index for indices in self.match(header).values() for index in indices}
        return [index for index, cell in enumerate(header) if index not in used and cell != ""]

    def settled_by_cells(
        self, header: Sequence[Cell], samples: Sequence[Sequence[Cell]]
    ) -> list[Cell]:
        """The header, with a `FieldHeading` for each free column that is named and fits.

        `samples` has some filled cells of each column.
        """
        settled = list(header)
        keys_of_column = [self._all_keys(heading) for heading in header]
        for field, keys in self._keys_if_fitting.items():
            positions = self.match(settled)
            if field in positions or self._has_matched_rival(field, positions):
                continue
            for key, index in product(keys, self.free_columns(settled)):
                cells = samples[index]
                is_named = key in keys_of_column[index]
                if is_named and cells and self.layout.could_hold(field, cells):
                    settled[index] = FieldHeading(str(header[index]), field)
                    break
        return settled

    def positions(
        self,
        place: Place,
        header: Sequence[Cell],
        samples: Sequence[Sequence[Cell]],
        reading: TableReading,
    ) -> Positions:
        """Find each field's columns in the header, which was written at `place`.

        `samples` has some filled cells of each column. A column that is missing or comes twice is
        an error. One that is not used gets a warning, and is recorded in `reading`.
        """
        self._require_named_columns(place, header)
        positions = self.match(header)
        unused = {str(header[index]): samples[index] for index in self.free_columns(header)}
        self._require_fields(place, header, unused)
        self._refuse_duplicates(place, header, positions, unused)
        free_fields = [field for field in self.layout.fields if field not in positions]
        self._warn_of_unused(place, unused, free_fields, reading)
        return positions

    def _named_by_user(self) -> list[str]:
        return [*self.options.columns.values(), *self.options.also]

    def match(self, header: Sequence[Cell]) -> Positions:
        """Give columns to as many fields as possible, the surest matches first."""
        positions = self._match_named_by_user(header)
        # A column that is read only because of `also` may still serve a field.
        taken = {index for field in self.options.columns for index in positions.get(field, ())}
        for index, heading in enumerate(header):
            if isinstance(heading, FieldHeading):
                positions.setdefault(heading.field, [index])
                taken.add(index)
        header_keys = [_keys_of_heading(cell) for cell in header]

        def take_first_free_column(field: str, key: str) -> None:
            if field in positions:
                return
            for index, keys in enumerate(header_keys):
                if key in keys and index not in taken:
                    positions[field] = [index]
                    taken.add(index)
                    return

        for field, (own_key, *_) in self._keys_of_field.items():
            take_first_free_column(field, own_key)
        for field, (_, *other_keys) in self._keys_of_field.items():
            if not self._has_matched_rival(field, positions):
                for key in other_keys:
                    take_first_free_column(field, key)
        return positions

    def _match_named_by_user(self, header: Sequence[Cell]) -> Positions:
        heading_of_field = {heading: heading for heading in self.options.also}
        heading_of_field.update(self.options.columns)
        positions = {}
        for field, heading in heading_of_field.items():
            if indices := _find(heading, header):
                positions[field] = indices
        return positions

    def _has_matched_rival(self, field: str, positions: Positions) -> bool:
        """Whether a field that says the same thing as this one already has a column."""
        for group in self.layout.rivals:
            rivals = group.split("|")
            if field in rivals and any(rival in positions for rival in rivals):
                return True
        return False

    def _require_named_columns(self, place: Place, header: Sequence[Cell]) -> None:
        for heading in self._named_by_user():
            if _find(heading, header):
                continue
            for part in heading.split("+"):
                if not _find(part, header):
                    cause = unknown("column", part.strip(), _filled_headings(header))
                    raise InputError(f"{place}: {cause}")

    def _require_fields(self, place: Place, header: Sequence[Cell], unused: Unused) -> None:
        choices = [choice.split("|") for choice in self.lacking(header)]
        if not choices:
            return
        wanted = ", ".join(
            " or ".join(f'"{field}"' for field in fields[:_MOST_CHOICES_NAMED])
            for fields in choices
        )
        advice = " ".join(
            self.options.spell("columns", self._likely_naming(fields, unused)) for fields in choices
        )
        raise InputError(
            f"{place}: no column {wanted}. It has: {', '.join(_filled_headings(header)):.1500}. "
            f"Rename or add one, or name it, as {advice}"
        )

    def _likely_naming(self, fields: list[str], unused: Unused) -> str:
        """Our best guess, as `FIELD=HEADING`, at which unused column holds one of `fields`."""
        parts = [_heading_of_date_part(list(unused), part) for part in ("year", "month", "day")]
        if fields[0] == "departure" and all(parts):
            return f"departure={'+'.join(parts)}"
        for field in fields:
            for heading, cells in unused.items():
                if self._nearest_field(heading, [field]) and self.layout.could_hold(field, cells):
                    return f"{field}={heading}"
        return f"{fields[0]}=HEADING"

    def _nearest_field(self, heading: str, fields: Sequence[str]) -> str | None:
        """The one of `fields` that the heading may be a misspelling of."""
        field_of_key = {
            key: field for field in fields for key in self._keys_of_field.get(field, ())
        }
        key = split_unit(heading).key
        close = get_close_matches(key, field_of_key, n=1, cutoff=_LEAST_SIMILARITY)
        return field_of_key[close[0]] if close else None

    def _refuse_duplicates(
        self, place: Place, header: Sequence[Cell], positions: Positions, unused: Unused
    ) -> None:
        """Refuse a heading that comes twice, even in two units, unless the user chose one."""
        unused_keys = {split_unit(heading).key for heading in unused}
        for field, indices in positions.items():
            chosen_by_user = field in self.options.columns or field not in self.layout.fields
            heading = header[indices[0]]
            if chosen_by_user or isinstance(heading, FieldHeading):
                continue
            if split_unit(heading).key in unused_keys:
                raise InputError(f'{place}: there are two columns "{field}". Remove one.')

    def _warn_of_unused(
        self, place: Place, unused: Unused, free_fields: list[str], reading: TableReading
    ) -> None:
        """Warn of each unused column. It is a near miss of a field, a remark, or unknown."""
        fitting_fields = {}  # for each unknown heading, the free fields that its cells could be
        for heading, cells in unused.items():
            fields = [field for field in free_fields if self.layout.could_hold(field, cells)]
            nearest = self._nearest_field(heading, fields)
            message = f'{place}: the column "{heading}" is ignored.'
            if not nearest and key_of(heading) in _REMARKS:
                if heading not in reading.remarks:
                    reading.remarks.append(heading)
                warn_of_input(message)
                continue
            if heading not in reading.unused:
                reading.unused.append(heading)
            if nearest:
                option = self.options.spell("columns", f"{nearest}={heading}")
                warn_of_input(f'{message} Did you mean "{nearest}"? Give {option}', unused=True)
            else:
                fitting_fields[heading] = fields

        if len(fitting_fields) > _MOST_NAMED_ALONE:
            message = f"{place}: these columns are ignored: {', '.join(fitting_fields):.1500}."
            fitting = {field for fields in fitting_fields.values() for field in fields}
            remedy = self._remedy([field for field in free_fields if field in fitting])
            warn_of_input(message + remedy, unused=True)
            return
        for heading, fields in fitting_fields.items():
            message = f'{place}: the column "{heading}" is ignored.'
            warn_of_input(message + self._remedy(fields), unused=True)

    def _remedy(self, fields: list[str]) -> str:
        """A sentence on how to read an unused column as one of `fields`, if there are any."""
        if not fields:
            return ""
        naming = self.options.spell("columns", "FIELD=HEADING")
        return f" To read one as {', '.join(fields)}, give {naming}"


def _find(heading: str, header: Sequence[Cell]) -> list[int]:
    """The index of the column that the user calls `heading`, or of each column in "A+B+C".

    The list is empty if any of them is missing. An exact match is tried before looser ones.
    """
    for normalise in (_as_written, key_of, _key_without_unit):
        present = [normalise(cell) for cell in header]
        for parts in ([heading], heading.split("+")):
            wanted = [normalise(part) for part in parts]
            if all(name and name in present for name in wanted):
                return [present.index(name) for name in wanted]
    return []


def _as_written(heading: Cell) -> str:
    return str(heading).strip()


def _key_without_unit(heading: Cell) -> str:
    return split_unit(heading).key


def _keys_of_heading(heading: Cell) -> set[str]:
    """A heading's key with its unit and without, since the "days" of "Lead days" is no unit."""
    return {key_of(heading), _key_without_unit(heading)}


def _filled_headings(header: Sequence[Cell]) -> list[str]:
    return [str(cell) for cell in header if cell != ""]


def _heading_of_date_part(headings: list[str], part: str) -> str:
    """The first heading that names this part of a date, or "" if none does."""
    for heading in headings:
        if date_part(heading) == part:
            return heading
    return ""
