"""Compile the kernels of a job's policies side by side, when none are on disk yet."""

from concurrent.futures import wait
from functools import partial

from yieldsim.sim import kernel_cache
from yieldsim.sim.runs import runner
from yieldsim.sim.runs.job import Job
from yieldsim.sim.runs.workers import forked

_MOST_PRODUCTS = 500  # with more, solving twice would cost more than compiling


def compile_side_by_side(job: Job, workers: int | None) -> None:
    """Forked workers each sell a departure, and leave their kernels on disk. Their errors are
    dropped, since the run itself will meet them again."""
    count = min(workers or runner.cores(), len(job.policies))
    small = len(job.world.network.products) <= _MOST_PRODUCTS and job.engine == "batch"
    if (
        count > 1
        and small
        and kernel_cache.saved
        and runner.START_METHOD == "fork"
        and runner.may_share()
    ):
        kernel_cache.saved.clear()
        with forked(partial(_sell_one, job), count) as submit:
            wait([submit(range(place, place + 1)) for place in range(len(job.policies))])


def _sell_one(job: Job, places: range) -> None:
    Job(job.world, [job.policies[places.start]], job.seed).run(range(1))
