"""Running tasks in this process, or on this machine's cores."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import Any, TypeVar

from extract.errors import VthError
from extract.messages import Remedy, sentence

Task = TypeVar("Task")
Result = TypeVar("Result")

#: Workers take about half a second to start, so they are worth it only for this much work.
_WORTH_WORKERS = 1.5
_TRIAL_SECONDS = 0.2
#: This many results of our own may wait their turn, as while the workers start.
_AHEAD = 12
_MOST_WORKERS = 60 if os.name == "nt" else 1024  # Windows can wait on no more.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Executor:
    """Runs tasks one after another in this process. The other executors do as it does."""

    #: Whether tasks can open the files that this process can.
    shares_files = True

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], count: int
    ) -> Iterator[Result]:
        """The result of each of ``count`` tasks, in order. Only a few are drawn ahead."""
        return map(function, tasks)

    def close(self) -> None:
        """Let the workers go."""


class Cores(Executor):
    """This process, with workers started when needed: if ``jobs`` is None, only if they pay."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self._pool: Any = None
        self._size = 0
        self._threads_before: set[threading.Thread] = set()

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], count: int
    ) -> Iterator[Result]:
        waiting, done, spent = iter(tasks), 0, 0.0
        while done < count and not self._worth_workers(done, count - done, spent):
            task = next(waiting)
            start = time.perf_counter()
            result = function(task)
            done, spent = done + 1, spent + time.perf_counter() - start
            yield result
        if done < count:
            yield from self._in_workers(function, waiting, count - done)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            # The queue's thread frees its semaphores as it ends. Cut short by our own exit, it
            # would leave a warning about a leak on the user's terminal.
            for thread in set(threading.enumerate()) - self._threads_before:
                if thread.name == "QueueFeederThread":
                    thread.join(1.0)
        self._pool, self._size = None, 0

    def _worth_workers(self, done: int, left: int, spent: float) -> bool:
        if self._jobs is not None or left == 1:
            return left > 1
        return spent > _TRIAL_SECONDS and spent / done * left > _WORTH_WORKERS

    def _in_workers(
        self, function: Callable[[Task], Result], tasks: Iterator[Task], count: int
    ) -> Iterator[Result]:
        import loky

        jobs = min(self._jobs or loky.cpu_count(), count, _MOST_WORKERS)
        if jobs == 1 or not can_be_sent(function):
            yield from map(function, tasks)
            return
        if jobs > self._size:
            self.close()
            self._size, self._threads_before = jobs, set(threading.enumerate())
            self._pool = loky.ProcessPoolExecutor(
                jobs - 1, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        try:
            yield from _shared_out(self._pool, self._size - 1, function, tasks, count)
        except BrokenExecutor as error:
            self.close()
            raise VthError(
                "a worker process ended before its work was done, perhaps for lack of memory",
                sentence("Try again with fewer workers, such as ", Remedy("jobs", 1), "."),
            ) from error


def _shared_out(
    pool: Any, workers: int, function: Callable[[Task], Result], tasks: Iterator[Task], count: int
) -> Iterator[Result]:
    """Keep two tasks with each worker, and do the next one here whenever they have enough."""
    queue: deque[Future[Result]] = deque()
    for left, task in zip(range(count, 0, -1), tasks, strict=True):
        if sum(not future.done() for future in queue) < min(2 * workers, left):
            queue.append(pool.submit(function, task))
        else:
            queue.append(own := Future[Result]())
            try:
                own.set_result(function(task))
            except Exception as error:  # It is raised in its turn, as a worker's is.
                own.set_exception(error)
        while queue and (queue[0].done() or len(queue) > 2 * workers + _AHEAD):
            yield queue.popleft().result()
    while queue:
        yield queue.popleft().result()


def can_be_sent(function: Callable[..., Any]) -> bool:
    """False if it holds on to something, such as an open file, that only this process has."""
    import cloudpickle

    try:
        cloudpickle.dumps(function)
    except Exception:  # Pickling runs the objects' own code, which may raise anything.
        return False
    return True


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and don't outlive it if it is killed."""

    def watch() -> None:
        if os.name == "nt":
            import _winapi as windows

            api: Any = windows
            api.WaitForSingleObject(api.OpenProcess(api.SYNCHRONIZE, False, parent), api.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
