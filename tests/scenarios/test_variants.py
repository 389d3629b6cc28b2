"""One set of tables, saved in many ordinary ways at once. Each reads as the clean one does."""

import csv
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yieldsim
from yieldsim.scenarios.history.reader import Selection, read_history
from yieldsim.scenarios.tables.table import Options

IDS = ["Zürich-Y", "010", "NA"]
HEADINGS = {
    "id": ["id", "ID", "Product", "Product code"],
    "legs": ["legs", "Flights", "Route"],
    "fare": ["fare", "Price", "Fare (EUR)", "FARE "],
    "cancel": ["cancel", "Cancellation rate", "Cancel"],
    "product": ["product", "Product ID", "Fare code"],
    "mean": ["mean", "Mean demand", "Forecast"],
    "sd": ["sd", "Std Dev", "Standard deviation", "σ"],
    "departure": ["departure", "Departure date", "FLIGHT_DATE"],
    "booked": ["booked", "Booking date", "created_at"],
    "cancelled": ["cancelled", "Cancellation date", "Canceled"],
    "showed": ["showed", "Flown", "Showed up"],
    "closed_from": ["closed_from", "Closed from", "From"],
    "closed_to": ["closed_to", "Closed until", "To"],
}
DATES = ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H.%M"]
DATES += ["%Y-%m-%dT%H:%M:%S+02:00", "%d %b %Y %H:%M", "%Y/%m/%d %H:%M:%S"]
LEAVES = [datetime(2026, 4, day, 18, 30) for day in (13, 20, 27)]
TABLES = {
    "products": {
        "id": IDS,
        "legs": ["A B", "A", "B"],
        "fare": [1250.5, 80.0, 99.95],
        "cancel": [0.125, None, 0.3],
    },
    "demand": {"product": IDS, "mean": [12.5, 1040.0, 7.0], "sd": [5.25, None, 0.0]},
    "history": {
        "departure": LEAVES * 3,
        "product": sorted(IDS * 3),
        "booked": [each - timedelta(hours=60 * n + 99) for n, each in enumerate(LEAVES * 3)],
        "cancelled": [None] * 8 + [LEAVES[2] - timedelta(hours=30)],
        "showed": [True, False] * 4 + [None],
    },
    "closures": {
        "departure": LEAVES,
        "product": IDS,
        "closed_from": [each - timedelta(hours=50) for each in LEAVES],
        "closed_to": [None, None, LEAVES[2] - timedelta(hours=5)],
    },
}


class Habits:
    """One person's way of saving tables."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.kind = self.one("csv", "csv", "csv", "csv", "xlsx", "parquet", "frame")
        self.marks = self.one(",.", ".,", " ,", "'.", ("", "."), ("", ","))
        self.date, self.words = self.one(*DATES), self.one(("no", "yes"), "01", "NY")

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def save(self, name):
        fields = self.rng.permutation([*TABLES[name]]).tolist()
        header = [self.one(*HEADINGS[field]) for field in fields]
        rows = [*zip(*(TABLES[name][field] for field in fields), strict=True)]
        if self.kind != "csv":
            frame, file = pd.DataFrame(rows, columns=header), f"{name}.{self.kind}"
            if self.kind == "xlsx":
                frame.to_excel(file, startrow=self.one(0, 3), index=self.one(False, True))
            elif self.kind == "parquet":
                frame.to_parquet(file)
            return frame if self.kind == "frame" else file
        styles = [self.style(field) for field in fields]
        rows = [[style(cell) for style, cell in zip(styles, row, strict=True)] for row in rows]
        top = self.one([], [], [["Summer 2026"], []])
        encoding = self.one("utf-8", "utf-8-sig", "utf-16", "utf-8" if "σ" in header else "cp1252")
        with Path(f"{name}.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(
                file,
                delimiter=self.one(",", ";", "\t"),
                lineterminator=self.one("\n", "\r\n"),
                quoting=self.one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
            ).writerows([*top, header, *rows, *self.one([], [[""] * len(header)])])
        return f"{name}.csv"

    def style(self, field):
        percent = field == "cancel" and self.one(False, True)
        around = self.one("{}", "€{}", "{} €", "EUR {}") if field == "fare" else "{}"

        def text(cell):
            if isinstance(cell, float):
                number = f"{cell * 100:g}%" if percent else f"{cell:,g}"
                return around.format(number.translate({44: self.marks[0], 46: self.marks[1]}))
            if isinstance(cell, bool):
                return self.words[cell]
            return cell.strftime(self.date) if isinstance(cell, datetime) else cell or ""

        return text


def meaning(source):
    legs = [{"id": leg, "capacity": 5} for leg in "AB"]
    tables = {name: source(name) for name in ("products", "demand")}
    scenario = yieldsim.load({"horizon": {"days": 9}, "legs": legs, **tables})
    tables = (source("history"), source("closures"))
    history = read_history(*tables, IDS, Options("{} {}".format), Selection())
    return scenario, np.concatenate([*history.bookings, *history.closures]).round(6)


@pytest.mark.parametrize("first", range(0, 150, 50))
def test_six_hundred_variants_read_as_the_clean_tables_do(here, first):
    scenario, history = meaning(lambda name: pd.DataFrame(TABLES[name]))
    assert [each.fare for each in scenario.products] == TABLES["products"]["fare"]
    assert history[18:20].tolist() == [99 / 24, 159 / 24]
    for seed in range(first, first + 50):
        with warnings.catch_warnings(action="error", category=yieldsim.InputWarning):
            found = meaning(Habits(seed).save)
        assert found[0] == scenario, seed
        assert np.array_equal(found[1], history, equal_nan=True), seed
