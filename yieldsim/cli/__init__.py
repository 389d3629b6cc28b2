"""The `yieldsim` command. Each subcommand imports what it needs when it runs, to start quickly."""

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
    benchmarking,
    fitting,
    generating,
    inspecting,
    results,
    simulating,
)
from yieldsim.cli.interrupting import watch_for_interrupts
from yieldsim.cli.output import Output, reporting_errors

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
    """


def main() -> None:
    # Workers already use every core, and the linear algebra is too small to share.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing the libraries makes many objects and no garbage, so collect seldom.
    gc.set_threshold(500_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the locale
    watch_for_interrupts()
    try:
        app(prog_name="yieldsim")
    finally:
        gc.freeze()  # spares the interpreter a last full collection
