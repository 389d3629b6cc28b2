"""No command writes over what it read."""

import shlex
import shutil
from pathlib import Path

import pytest

import yieldsim

CASE = Path(__file__).parents[1] / "cases" / "output-overwrites-input"


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*.*") if file.is_file()}


@pytest.fixture
def files(cli):
    shutil.copytree(CASE, ".", dirs_exist_ok=True)
    Path("soft.csv").symlink_to("products.csv")
    Path("soft.png").symlink_to("products.csv")
    Path("hard.csv").hardlink_to("products.csv")
    Path("child.yaml").write_text("extends: tables.yaml")
    Path("limits.csv").write_text("product,limit\nY,5")
    cli("run", "child.yaml", "-n", 5, "--out", "run")
    return contents()


@pytest.mark.parametrize(
    "words",
    [
        "solve scenario.yaml -p dlp --out scenario.xlsx",
        "solve tables.yaml -p dlp --out products.csv",
        "solve child.yaml -p dlp --out instances/../products.csv",
        "solve tables.yaml -p dlp --out soft.csv",
        "solve tables.yaml -p dlp --out hard.csv",
        "solve tables.yaml -p manual,table=limits.csv --out limits.csv",
        "solve scenario.yaml -p dlp,belief=tables.yaml --out products.csv",
        "solve scenario.yaml -p dlp --set products=products.csv --out products.csv",
        "trace scenario.yaml --out scenario.xlsx",
        "trace run --out products.csv",
        "trace tables.yaml --out soft.png",
        "benchmark instances -n 20 --out instances/products.csv",
        "export run products.csv --table products",
        "export run hard.csv",
        "export run run/outcomes/0000000000-0000000004.parquet",
        "report run --out run/scenario.yaml",
        "fit history.csv --network tables.yaml --plot soft.png",
        "fit history.csv --network network.yaml --out network.yaml",
        "convert tables.yaml child.yaml",
    ],
)
def test_a_command_refuses_to_write_over_an_input(cli, files, words):
    assert cli(*shlex.split(words), status=2)
    assert contents() == files


def test_python_refuses_too(files):
    for write in (
        yieldsim.run("tables.yaml", replications=2).export,
        yieldsim.open_run("run").export,
        yieldsim.trace("tables.yaml").export,
    ):
        with pytest.raises(yieldsim.InputError, match="is one of the inputs"):
            write("hard.csv")
    assert contents() == files


def test_an_earlier_output_is_replaced(cli, files):
    for policy in ("fcfs", "dlp"):
        cli("solve", "tables.yaml", "-p", policy, "--out", "plan.csv")
    assert contents().keys() - files.keys() == {Path("plan.csv")}
    assert "200" in Path("plan.csv").read_text()
