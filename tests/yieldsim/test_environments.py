"""Where people run it: notebooks, pools, spawned workers and read-only installations."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import yieldsim
from tests.worlds import one_leg
from yieldsim.analysis.storage import folder

ROOT = Path(__file__).parents[2]
SCENARIO = one_leg(10, [200], [40])
FLAT = f"""
import yieldsim
scenario = {SCENARIO}

class Flat(yieldsim.Model):
    def solve(self, situation):
        return yieldsim.Plan(bid_prices=[100.0])

def mean(policy, **options):
    return yieldsim.run(scenario, [policy], replications=20, **options).describe()[0]["mean"]
"""
SCRIPTS = {
    "with no guard, under spawn": """
import yieldsim.sim.runs.runner as runner
runner.START_METHOD = "spawn"
print(min(mean("fcfs", workers=2), mean(Flat, workers=2)))
""",
    "inside a pool": """
import functools, multiprocessing
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(functools.partial(mean, workers=2), ["dlp"]))
""",
    "after the user's own threads of HiGHS": """
import numpy as np, scipy.optimize as so
def knapsack():
    weights, values = np.random.default_rng(0).integers(10, 99, (2, 3, 20))
    room = so.LinearConstraint(weights, ub=weights.sum(axis=1) // 2)
    so.milp(-values[0], constraints=room, integrality=1, bounds=(0, 1), options={"threads": 4})
class Mine(Flat):
    def solve(self, situation):
        knapsack()
        return super().solve(situation)
knapsack()
print(mean({"model": Mine, "solves": 2}, workers=2))
""",
    "after the user's own highspy": """
import highspy
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 4)
own.maximize(own.addIntegral(ub=3))
print(min(mean(f"{model},solves=2", workers=2) for model in ("dlp", "dlp,exact=true")))
""",
}


def printed(script, **options):
    Path("script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300, **options
    )
    assert not done.returncode, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("place", SCRIPTS)
@pytest.mark.long
def test_a_script_runs_on_workers(here, place):
    assert printed(FLAT + SCRIPTS[place]) == "2000.0"


def flat(price):
    class Flat(yieldsim.Model):
        def solve(self, situation):
            return yieldsim.Plan(bid_prices=[price])

    return Flat


def test_a_model_that_cannot_be_sent_runs_on_one_process():
    model = flat(100.0)
    model.lock = threading.Lock()
    with pytest.warns(yieldsim.InputWarning, match="cannot be sent to other processes"):
        run = yieldsim.run(SCENARIO, [model], replications=20, workers=2)
    assert run.revenue["Flat"].tolist() == [2000] * 20


def test_a_class_that_has_changed_is_not_resumed(here):
    yieldsim.run(SCENARIO, [flat(100.0)], replications=5, out="r")
    with pytest.raises(yieldsim.InputError, match=r"revenue of 2,000\.00, and now has 0\.00"):
        yieldsim.run(SCENARIO, [flat(900.0)], replications=9, out="r", resume=True)
    assert yieldsim.run(SCENARIO, [flat(100.0)], replications=9, out="r", resume=True).reused == 5


def test_resuming_names_both_versions_and_keeps_the_earlier(here):
    yieldsim.run(SCENARIO, "fcfs,name=e\u0301", replications=5, out="r")
    file = Path("r/run.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": "0.0.1"}))
    with pytest.warns(yieldsim.InputWarning, match=f"0.0.1, and this is {yieldsim.__version__}"):
        assert yieldsim.run("r/scenario.yaml", replications=9, out="r", resume=True).reused == 5
    assert json.loads(file.read_text())["earlier_versions"] == ["0.0.1"]


def test_a_run_whose_folder_is_renamed_stops_and_says_so(here, monkeypatch):
    monkeypatch.setattr(folder, "_SAVE_SECONDS", 0)

    class Renaming(flat(100.0)):
        def solve(self, situation):
            if folder.part_files(Path("first")):
                Path("first").rename("second")
            return super().solve(situation)

    with pytest.raises(RuntimeError, match="first was moved"):
        yieldsim.run(
            SCENARIO, [{"model": Renaming, "solves": 2}], replications=50, out="first", workers=1
        )
    assert not Path("first").exists()
    assert not yieldsim.open_run("second").complete


@pytest.mark.long
def test_an_installation_with_nowhere_to_keep_its_kernels_runs(here):
    package = Path(yieldsim.__file__).parent
    shutil.copytree(package, "yieldsim", ignore=shutil.ignore_patterns("__pycache__"))
    for file in [*Path().rglob("__init__.py")]:
        file.with_name("__pycache__").touch()  # a file, so that not even root can make the folder
    Path("home").touch()
    environment = {"HOME": str(here / "home"), "PATH": os.environ["PATH"]}
    assert printed(FLAT + "print(mean('fcfs'))", env=environment) == "2000.0"


ANNOUNCING = """
import signal, highspy, yieldsim.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
solve = highspy.Highs.run
def announced(highs):
    if len(highs.getLp().integrality_):
        open('solving', 'w').close()
    return solve(highs)
highspy.Highs.run = announced
yieldsim.cli.main()
"""


@pytest.mark.long
def test_ctrl_c_stops_a_solve_that_would_take_hours(here):
    words = ["solve", "three-leg", "-p", "slp-rm,target=70000,exact=true,nodes=1000000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ANNOUNCING, *words], **pipes) as job:
        try:
            deadline = time.monotonic() + 60
            while not Path("solving").exists():
                assert time.monotonic() < deadline
                time.sleep(0.05)
            time.sleep(0.5)
            job.send_signal(signal.SIGINT)
            assert "Interrupted" in job.communicate(timeout=60)[1]
        finally:
            job.kill()


@pytest.mark.long
def test_the_notebook_runs_with_its_own_model_and_shows_figures_and_tables(here):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", as_version=4)
    spawn = "import yieldsim.sim.runs.runner as runner; runner.START_METHOD = 'spawn'"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(spawn))
    nbclient.execute(notebook, cwd=here)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert kinds.count("image/png") >= 2
    assert kinds.count("text/html") >= 3
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
