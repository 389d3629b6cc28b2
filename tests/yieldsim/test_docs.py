"""What the manual shows must work."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import yieldsim
from yieldsim.policies.system.registry import MODELS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_and_code_run_and_its_links_lead_somewhere(cli, page):
    shutil.copytree(ROOT / "examples", "examples")
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("yieldsim "):
            assert cli(*shlex.split(line)[1:])
    for code in blocks(page, "python"):
        exec(code, {"__name__": "manual"})
    for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_mean_the_same_to_cmd_exe(page):
    unquoted = re.sub(r'"[^"%\n]*"', "", "".join(blocks(page, "sh")))
    assert not re.findall(r"['#$%^&|<>\\*\[]", unquoted)


@pytest.mark.parametrize("page", ["scenarios.md", "markets.md"])
def test_the_scenario_examples_load(here, page):
    for text in blocks(ROOT / "docs" / page, "yaml"):
        Path("example.yaml").write_text(text, encoding="utf-8")
        assert yieldsim.run("example.yaml", replications=4).replications == 4


def test_every_model_and_export_is_documented():
    policies = (ROOT / "docs" / "policies.md").read_text(encoding="utf-8")
    assert [model for model in MODELS if f"| `{model}` |" not in policies] == []
    python = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in yieldsim.__all__ if f"`{name}" not in python] == []
    assert all(getattr(yieldsim, name).__name__ == name for name in yieldsim.__all__)
