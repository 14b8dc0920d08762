"""Choosing where a batch runs: in this process, on this machine's cores, or on a cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager

from extract.batch.cluster import Cluster
from extract.batch.executors import Cores, Executor
from extract.errors import UsageError
from extract.messages import Remedy, sentence


@contextmanager
def executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Where a batch runs.

    By default on all cores when there is enough work. ``jobs`` sets the number of processes,
    and ``scheduler`` is the address of a Dask scheduler whose workers do the work instead.
    """
    if jobs is not None and jobs < 1:
        raise UsageError(
            sentence(Remedy("jobs", jobs), " is too few"), "Give 1 or more, or leave it out."
        )
    if jobs is not None and scheduler is not None:
        raise UsageError(
            sentence(Remedy("jobs"), " and a scheduler both say where to work"), "Give only one."
        )
    if scheduler is not None:
        chosen: Executor = Cluster(scheduler)
    else:
        chosen = Executor() if jobs == 1 else Cores(jobs)
    with closing(chosen):
        yield chosen
