"""`fit`: read an airline's booking history, and fit a scenario's demand to it.

`_history_inputs` reads the arguments and the tables. The statistics are in `analysis.fitting`.
"""

from collections.abc import Iterable, Mapping

from yieldsim._history_inputs import read_inputs
from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.analysis.fitting.self_check import FitCheck
from yieldsim.scenarios.doubts import scenario_doubts
from yieldsim.scenarios.history.forms import Form
from yieldsim.scenarios.loader import Source
from yieldsim.scenarios.reading import recording, warn_of_input
from yieldsim.scenarios.tables.reader import TableSource


def fit(
    history: TableSource,
    network: Source,
    closures: TableSource | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    departures: TableSource | None = None,
    where: Iterable[str] | str = (),
    form: Form | None = None,
    status: Mapping[str, str] | None = None,
    buy_down: bool = True,
    calendar: bool = False,
    skip_bad_dates: bool = False,
    drop_repeats: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    carrier: str | None = None,
) -> Fit:
    """Fit demand, cancellations and no-shows to a booking history, and check the fit.

    Each table is a DataFrame, or a `.csv`, `.tsv`, `.xlsx` or `.parquet` file.

    Parameters
    ----------
    history : str, path or pandas.DataFrame
        The bookings of departures that have flown. The usual form has a row for each booking,
        with its `departure`, its `product` and when it was `booked`, and perhaps `cancelled` and
        `showed`. A `lead_time` in days may replace `booked`, and a row may stand for a `count` of
        bookings, or have the running total `on_hand`. The table may also have a column for each
        day before departure.
    network : Scenario, str, path or mapping
        A scenario that has the legs and products. It needs no demand and no horizon.
    closures : str, path or pandas.DataFrame, optional
        When products were closed, as `departure`, `product`, `closed_from` and `closed_to`.
        Without it only sales can be fitted, and demand may be much higher.
    columns : mapping of str to str, optional
        The history's own heading for each field that it names differently, such as
        `{"departure": "Flies"}`. A heading of the form `"A+B+C"` joins columns into a date.
    departures : str, path or pandas.DataFrame, optional
        A table of every departure, so that those with no bookings count too. `"daily"` means
        one a day, from the history's first date to its last. If the table has a `product` too,
        which may name a leg, each flight is fitted on the departures that list it.
    where : str or list of str, optional
        Conditions that select a part of the history, such as `"weekday=Sat,Sun"`,
        `"departure>=2026-04-01"` or `"Channel!=staff"`.
    form : {"bookings", "counts", "running-totals"}, optional
        What the history holds, for a table that leaves it in doubt: a row for each booking, numbers
        of new bookings that are to be added up, or running totals.
    status : mapping of str to str, optional
        What the history's own words for a status mean, such as `{"Past guest": "flown"}`. A meaning
        is `"cancelled"`, `"no-show"`, `"flown"` or `"confirmed"`.
    buy_down : bool, default True
        Whether to fit buy-down, and recapture between flights, where the closures show them. If
        false, each product's demand is taken to be independent of what else is open.
    calendar : bool, default False
        Whether to estimate a calendar: weekdays, seasons, trend, drift, and the days on which each
        leg flies. Only what the history supports is kept. The departures must be dates.
    skip_bad_dates : bool, default False
        Whether to leave out the rows with an impossible date, which are otherwise refused. That
        includes a booking after its departure, and a cancellation before its booking.
    drop_repeats : bool, default False
        Whether to leave out the rows that repeat an earlier one. By default they count, since
        the members of a party look the same.
    sheet : str, optional
        The one sheet of a workbook to read.
    encoding : str, optional
        The encoding of a text file, such as `"cp1250"`. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose numbers do not show it.
    dates : {"dmy", "mdy"}, optional
        The order of day and month, for a table whose dates do not show it.
    carrier : str, optional
        If `network` is a market, the id of the carrier whose history this is. By default it is
        the first. The fitted scenario has that airline alone, with the demand that reached it.

    Returns
    -------
    Fit
        Its `scenario` is the fitted `Scenario`. `table()` gives a DataFrame of the estimates by
        product, and `figure()` draws them beside the sales. `patterns` has sentences about any
        trend or weekday pattern, and `departures` is the number that were read. `reading` says how
        the tables were understood, and `check` sets a simulation of the fit beside the history.
        With `calendar=True`, its `calendar` says what was kept and what was not.

    Raises
    ------
    InputError
        If a table cannot be read, or is ambiguous. The message names the option that settles it.

    Warns
    -----
    InputWarning
        If there are no closures, if something in the history or the fitted scenario looks doubtful,
        or if that scenario does not reproduce the history.

    Examples
    --------
    Fit a simulated history. The true mean demand for the cheapest fare from A to B is 50.

    >>> import yieldsim
    >>> bookings, closures = yieldsim.history("three-leg", "dlp:nested", replications=30, seed=1)
    >>> fitted = yieldsim.fit(bookings, "three-leg", closures, buy_down=False)
    >>> fitted.departures
    30
    >>> estimate = fitted.table().loc["AB-3"]
    >>> round(float(estimate["sales"])), round(float(estimate["mean"]))
    (41, 50)
    >>> fitted.check.disagreements
    []
    """
    with recording() as reading:
        base, records, days = read_inputs(
            history,
            network,
            closures,
            columns=columns,
            departures=departures,
            where=where,
            form=form,
            status=status,
            skip_bad_dates=skip_bad_dates,
            drop_repeats=drop_repeats,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            dates=dates,
            carrier=carrier,
        )
        fitted = Fit(base, records, days, buy_down, reading, calendar=calendar)
        if not fitted.unconstrained:
            warn_of_input("without closures this is a fit of sales, and demand may be much higher.")
        _warn_of_check(fitted.check)
        reading.doubts += scenario_doubts(fitted.scenario)
    return fitted


def _warn_of_check(check: FitCheck) -> None:
    if check.departures == 0:
        warn_of_input("the fit was not checked, since a departure has too many customers.")
    elif check.disagreements:
        first, *others = check.disagreements
        more = " The fit's check has more." if others else ""
        warn_of_input(f"the fitted scenario does not reproduce the history. {first}{more}")
