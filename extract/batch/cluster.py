"""Tasks on a Dask cluster."""

from __future__ import annotations

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from extract._version import __version__
from extract.batch.executors import Executor, Result, Task, can_be_sent
from extract.errors import UsageError, VthError

#: Seconds to wait for the scheduler to answer, and for it to have any worker.
CONNECT_PATIENCE = 10.0
WORKER_PATIENCE = 120.0

_POLL = 1.0
_INSTALL = f"Install vth-extract {__version__}, and any reader of your own, on every worker."


class Cluster(Executor):
    """Each task carries its data, so workers need no files, and a lost one's tasks are rerun."""

    shares_files = False

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask", 'Install it with: pip install "vth-extract[dask]"'
            ) from None
        self._address = address
        self._lost = (distributed.KilledWorker, CancelledError, OSError, RuntimeError)
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_PATIENCE, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise VthError(
                f"no Dask scheduler answers at '{address}' ({error})",
                "Check that it is running, and give its address as tcp://HOST:PORT.",
            ) from error
        self._threads, self._counted_at = 0, float("-inf")

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], count: int
    ) -> Iterator[Result]:
        if not can_be_sent(function):
            raise UsageError(
                "a reader that you registered holds something that can't be sent to a cluster",
                "Make it a plain function, or leave out --scheduler.",
            )
        submitted = (self._submit(function, task) for task in tasks)
        for future in _drawn_ahead(submitted, lambda: 2 * self._count_threads() + 2):
            yield self._result(future)

    def close(self) -> None:
        self._client.close()

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Any:
        import cloudpickle

        # As plain bytes, a task that a worker can't unpack fails by itself, with its reason.
        call = cloudpickle.dumps(partial(function, task))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._asking(self._client.submit, _run, call, __version__, pure=False)

    def _result(self, future: Any) -> Any:
        last_had_workers = time.monotonic()
        while True:
            try:
                return self._asking(future.result, timeout=_POLL if not future.done() else None)
            except TimeoutError:
                if self._count_threads():
                    last_had_workers = time.monotonic()
            if time.monotonic() - last_had_workers > WORKER_PATIENCE:
                raise VthError(
                    f"the Dask scheduler at '{self._address}' has no workers",
                    f'Start some with "dask worker {self._address}".',
                )

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at > _POLL:
            self._threads = sum(self._asking(self._client.nthreads).values())
            self._counted_at = time.monotonic()
        return self._threads

    def _asking(self, request: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return request(*args, **kwargs)
        except TimeoutError:
            raise
        except ImportError as error:
            raise VthError(f"a Dask worker lacks a module ({error})", _INSTALL) from error
        except self._lost as error:
            raise VthError(
                f"the Dask cluster at '{self._address}' didn't finish the work ({error})",
                "Look at the scheduler's and the workers' logs, then try again.",
            ) from error


def _run(call: bytes, version: str) -> Any:
    """Run a task, unless this worker's vth-extract might give other numbers than the client's."""
    import cloudpickle

    if version != __version__:
        remedy = _INSTALL.replace(__version__, version)
        raise VthError(f"a Dask worker has vth-extract {__version__}, not {version}", remedy)
    return cloudpickle.loads(call)()


def _drawn_ahead(items: Iterable[Task], depth: Callable[[], int]) -> Iterator[Task]:
    """The items in order, each given only once ``depth()`` more have been drawn."""
    queue: deque[Task] = deque()
    for item in items:
        queue.append(item)
        while len(queue) > depth():
            yield queue.popleft()
    while queue:
        yield queue.popleft()
