"""The `yieldsim` command.

Each subcommand is a function that calls the public API and returns an `Output`. Its docstring and
its parameters' annotations are its help. It imports NumPy, pandas and the simulator only when it
runs, so that `yieldsim --help` starts quickly.
"""

import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from yieldsim import __version__
from yieldsim.cli import (
    authoring,
    backtesting,
    benchmarking,
    fitting,
    generating,
    inspecting,
    results,
    simulating,
)
from yieldsim.cli.interrupting import watch_for_interrupts
from yieldsim.cli.output import Output, reporting_errors

# How many objects may be made between garbage collections. Importing the libraries makes many
# objects and no garbage, so Python's default would spend time on collections that free nothing.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "terminal_width": 100,
    },
)

_COMMANDS: dict[str, Callable[..., Output]] = {
    "run": simulating.run,
    "sweep": simulating.sweep,
    "tune": simulating.tune,
    "benchmark": benchmarking.benchmark,
    "solve": inspecting.solve,
    "bounds": inspecting.bounds,
    "trace": inspecting.trace,
    "compare": results.compare,
    "report": results.report,
    "plot": results.plot,
    "export": results.export,
    "check": authoring.check,
    "list": authoring.catalogue,
    "init": authoring.init,
    "generate": generating.generate,
    "convert": generating.convert,
    "fit": fitting.fit,
    "backtest": backtesting.backtest,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(reporting_errors(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"yieldsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate airline bookings: which policy earns most, at what risk, and how surely?

    Start with: yieldsim run three-leg

    The exit status is 0 on success, 2 for bad input and 1 for any other failure. Set
    YIELDSIM_DEBUG=1 to see a failure's traceback. A number of departures or a target may be typed
    as 10,000, 1e4 or 10k. No command writes over a file that it has read.
    """


def main() -> None:
    """Set the process up for the command line, and run the command that its arguments name."""
    # Workers already use every core, and the linear algebra is too small to share.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name in a scenario may have characters that the locale cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")
    watch_for_interrupts()
    try:
        app(prog_name="yieldsim")
    finally:
        gc.freeze()  # this spares the interpreter a last full collection
