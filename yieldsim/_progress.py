"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    total: int, shown: bool, unit: str = "departures"
) -> Iterator[Callable[..., None]]:
    """Yield a function that counts those finished, or with a new total sets their count."""
    if not shown:
        yield lambda *counts: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,}/{task.total:,} " + unit),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        auto_refresh=False,  # a drawing thread must not be running when workers fork
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task("Preparing ", total=total)

    def count(done: int, total: int | None = None) -> None:
        if total is None:
            bar.update(task, advance=done, description="Simulating", refresh=True)
        else:
            bar.update(task, completed=done, total=total)

    with bar:
        try:
            yield count
        finally:
            if not bar.tasks[0].completed:  # the run was refused, so leave only the reason
                bar.remove_task(task)
