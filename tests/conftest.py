import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from yieldsim.cli import app

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here):
    """Run a command, require its exit status, and give its JSON, its text or its complaint."""

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        if status:
            return result.stderr
        return json.loads(result.stdout) if "--json" in arguments else result.stdout

    return invoke


@pytest.fixture(scope="session")
def topaloglu():
    if not os.environ.get("YIELDSIM_TOPALOGLU"):
        pytest.skip("YIELDSIM_TOPALOGLU does not name the folder of benchmark instances")
    return Path(os.environ["YIELDSIM_TOPALOGLU"])


@pytest.fixture(scope="session")
def passengersim():
    if not os.environ.get("YIELDSIM_PASSENGERSIM"):
        pytest.skip("YIELDSIM_PASSENGERSIM does not name the folder of its 3MKT files")
    return Path(os.environ["YIELDSIM_PASSENGERSIM"])
