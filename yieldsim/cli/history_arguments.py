"""The arguments and flags of the commands that read a booking history, each as a type."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from yieldsim.scenarios.errors import InputError

History = Annotated[
    Path,
    Argument(
        metavar="HISTORY",
        help="A .csv, .tsv, .xlsx or .parquet table of bookings. Its usual columns are "
        "departure, product and booked.",
    ),
]
Network = Annotated[
    str,
    Option(
        metavar="SCENARIO",
        help="A scenario that has the legs and products. It needs no demand and no horizon.",
    ),
]
Closures = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="A table of when products were closed, with the columns departure, product, "
        "closed_from and closed_to. Without it, only sales can be fitted.",
    ),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="FIELD=HEADING",
        help="The history's own heading for a field, as in departure=Flies. A heading of the "
        "form A+B+C joins columns into a date. Repeat the flag for several fields.",
    ),
]
Departures = Annotated[
    str | None,
    Option(
        metavar="FILE|daily",
        help="A table of every departure, so that those with no bookings count too. `daily` "
        "means one a day, from the history's first date to its last. With a column "
        "product, which may name a leg, it also says when each flight flew.",
    ),
]
Where = Annotated[
    list[str] | None,
    Option(
        metavar="CONDITION",
        help="Fit only the part of the history that meets a condition, such as "
        '"weekday=Sat,Sun" or "departure>=2026-04-01". Repeat the flag for several conditions.',
    ),
]
Form = Annotated[
    str | None,
    Option(
        metavar="bookings|counts|running-totals",
        help="What the history holds, if its table leaves that in doubt: a row for each "
        "booking, numbers of new bookings that are to be added up, or running totals.",
    ),
]
Status = Annotated[
    list[str] | None,
    Option(
        metavar="WORD=MEANING",
        help='What one of the history\'s statuses means, as in "Past guest=flown". A meaning '
        "is cancelled, no-show, flown or confirmed. Repeat the flag for several words.",
    ),
]
BuyDown = Annotated[
    bool,
    Option(
        help="Fit buy-down and recapture where the closures show them, or take each "
        "product's demand to be independent."
    ),
]
SkipBadDates = Annotated[
    bool,
    Option(
        "--skip-bad-dates",
        help="Leave out the rows with an impossible date, such as a booking after its "
        "departure. They are otherwise refused.",
    ),
]
DropRepeats = Annotated[
    bool,
    Option(
        "--drop-repeats",
        help="Leave out the rows that repeat an earlier one. By default they count, since the "
        "members of a party look the same.",
    ),
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="Read only this sheet of a workbook.")]
Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The encoding of a text file, such as cp1250. By default it is detected.",
    ),
]
Decimal = Annotated[
    str | None,
    Option(metavar=".|,", help="The decimal mark, if the table's numbers do not show it."),
]
Dates = Annotated[
    str | None,
    Option(
        metavar="dmy|mdy",
        help="Whether the day or the month comes first in a date such as 03/04/26.",
    ),
]
Carrier = Annotated[
    str | None,
    Option(
        metavar="ID",
        help="If the network is a market, the carrier whose history this is. By default it is "
        "the first.",
    ),
]


def headings_by_field(columns: Iterable[str]) -> dict[str, str]:
    """Read the values of `--column`."""
    headings: dict[str, str] = {}
    for text in columns:
        field, _, heading = (part.strip() for part in text.partition("="))
        if not heading or field in headings:
            raise InputError(f"--column {text}: give each field once, as departure=Flies.")
        headings[field] = heading
    return headings


def meanings_by_word(statuses: Iterable[str]) -> dict[str, str]:
    """Read the values of `--status`."""
    meanings: dict[str, str] = {}
    for text in statuses:
        word, equals, meaning = (part.strip() for part in text.rpartition("="))
        if not equals or word in meanings:
            raise InputError(f'--status {text}: give each word once, as "Past guest=flown".')
        meanings[word] = meaning
    return meanings
