"""The figures and the report of a run with a calendar."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.analysis.test_dated_runs import airline
from tests.analysis.test_plots import svg_of

pytestmark = pytest.mark.filterwarnings("error", "ignore::yieldsim.InputWarning")

SLUMP = {"name": "$lump/<b>", "booked_from": "2026-02-10", "demand": 0.6}
TWELVE_WEEKS = {"trials": 3, "departures": 87, "burn_in": 3, "workers": 1}


@pytest.fixture(scope="module")
def run():
    scenario = airline([{"weekdays": {"Fri": 1.5}}], [SLUMP], days=("135", "123456"))
    return yieldsim.run(scenario, ["fcfs", "emsr-b"], **TWELVE_WEEKS)


def test_the_year_has_weekly_means_and_paired_intervals(run):
    figures = run.figures(only=["year", "year-differences"])
    weekly = {name: each.reshape(3, 12, 7).mean(axis=2) for name, each in run.samples.items()}
    assert figures["year"].axes[0].lines[1].get_ydata() == pytest.approx(weekly["emsr-b"].mean(0))
    band = figures["year-differences"].axes[0].collections[0].get_paths()[0].vertices[:, 1]
    low, high = stats.ttest_rel(weekly["emsr-b"], weekly["fcfs"]).confidence_interval()
    assert (band.min(), band.max()) == pytest.approx((low.min(), high.max()))


def test_weekdays_are_the_calendars_and_a_day_without_seats_has_no_load(run):
    revenue, _, load, _ = run.figures(only="weekdays")["weekdays"].axes
    outcomes = run.outcomes[run.outcomes["policy"] == "fcfs"]
    by_weekday = outcomes.groupby(outcomes["date"].dt.day_of_week)[
        ["revenue", "load_factor"]
    ].mean()
    assert revenue.lines[0].get_ydata() == pytest.approx(list(by_weekday["revenue"]))
    assert load.lines[0].get_ydata() == pytest.approx(list(by_weekday["load_factor"]), nan_ok=True)
    assert np.isnan(load.lines[0].get_ydata()[6])


def test_an_event_is_shaded_from_the_first_departure_that_it_touches(run):
    from matplotlib.dates import datestr2num

    for name, first in (("event-lump-b", "2026-02-11"), ("recovery-lump-b", "2026-02-15")):
        figure = run.figures(only=name)[name]
        assert figure.axes[0].patches[0].get_x() == datestr2num(first) - 0.5
        assert "$lump/&lt;b&gt;" in svg_of(figure)


@pytest.mark.long
def test_the_report_and_plot_have_the_dated_figures(run, cli):
    run.save("r")
    cli("report", "r")
    page = Path("r/report.html").read_text(encoding="utf-8")
    for words in ("Through the year", "Around $lump/&lt;b&gt;", "recovery takes 0 days"):
        assert words in page
    files = cli("plot", "r", "--only", "year", "--only", "departure", "--json")["plots"]
    assert [Path(file).name for file in files] == ["year.png", "departure.png"]
    assert 'Did you mean "weekdays"' in cli("plot", "r", "--only", "weekday", status=2)


def test_any_of_many_events_can_be_drawn_by_name():
    events = [
        {"name": "fair", "first": f"2026-01-{day}", "last": f"2026-01-{day}", "demand": day / 5}
        for day in range(10, 30)
    ]
    run = yieldsim.run(airline(events=events), "fcfs", **TWELVE_WEEKS)
    standard = [name for name in run.figures() if name.startswith("event-")]
    assert standard == [f"event-fair-{number}" for number in range(13, 21)]
    assert "2026-01-10" in run.figures(only="event-fair")["event-fair"].get_suptitle()


@pytest.mark.long
@pytest.mark.parametrize(("departures", "days"), [(1, "7"), (1, "1"), (40, "12")])
def test_one_trial_draws_no_interval_even_if_nothing_flies(departures, days):
    events = [{"first": "2026-01-05", "demand": 0.5, "announced": False}]
    scenario = airline(events=events, days=(days, days))
    run = yieldsim.run(scenario, ["fcfs", "emsr-b"], trials=1, departures=departures, burn_in=0)
    figures = run.figures()
    for name in ("shortfall", "year", "year-differences", "weekdays", "event-event-1"):
        assert "One trial gives no intervals" in figures[name].get_supxlabel().replace("\n", " ")
    for figure in figures.values():
        assert "<svg" in svg_of(figure)
