"""The package is one name, and its compiled kernels follow its source."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import yieldsim

PACKAGE = Path(yieldsim.__file__).parent


def printed(code):
    """By a new interpreter, which looks in the working folder first."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert not done.returncode, done.stderr
    return done.stdout.strip()


def test_a_users_own_modules_hide_nothing(here):
    for file in ("analysis/__init__.py", "sim.py", "policies/__init__.py", "scenarios/__init__.py"):
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text("raise SystemExit('the wrong module')")
    assert printed("from yieldsim import *; print(load('three-leg').name)") == "three-leg"


def test_a_type_checker_is_shown_every_export():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    checked = next(node for node in tree.body if isinstance(node, ast.If)).body
    shown = {each.asname: node.module for node in checked for each in node.names}
    assert shown == {name: getattr(yieldsim, name).__module__ for name in yieldsim.__all__}
    assert (PACKAGE / "py.typed").exists()


# Only the first leg has a seat. The first product takes that leg, and the last takes another.
CAN_SELL = """
import numpy as np, yieldsim
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.rules.protocol import InventoryRow, can_sell
routes = TrueWorld(yieldsim.load("three-leg")).network.routes
row = InventoryRow(0, 0.0, np.array([1, 0, 0]), np.zeros(18, int), routes)
print(can_sell(0, row), can_sell(17, row))
"""


def edit(file, old, new):
    text = Path(file).read_text(encoding="utf-8")
    assert text.count(old) == 1
    Path(file).write_text(text.replace(old, new), encoding="utf-8")


def test_an_edit_to_what_a_kernel_uses_takes_effect(here, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(here / "cache"))
    shutil.copytree(PACKAGE, "yieldsim", ignore=shutil.ignore_patterns("__pycache__"))
    assert printed(CAN_SELL) == "True False"
    assert list(Path("cache").rglob("*can_sell*.nbi"))

    # A helper in another file, which now takes every product for the first.
    edit("yieldsim/sim/compiled.py", "np.uint64(index)", "np.uint64(0)")
    assert printed(CAN_SELL) == "True True"

    # A type in `scenarios/`. A stale kernel would take the new field for the legs.
    network = "yieldsim/scenarios/world/network.py"
    edit(network, "    legs: Ints  # (products,", "    other: Ints\n    legs: Ints  # (products,")
    edit(network, "    return Routes(\n", "    return Routes(\n        ints(legs + 1),\n")
    assert printed(CAN_SELL) == "True True"
