"""Clocks, and the row that each benchmark reports."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

VTH = [sys.executable, "-m", "extract"]


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    ours: str
    theirs: str
    result: str
    target: str
    met: bool


@dataclass(frozen=True)
class Setup:
    """``corpus`` holds the IHP and SkyWater measurements; ``dmt`` is a Python with DMT-core."""

    scratch: Path
    corpus: Path
    dmt: Path | None


class Missing(Exception):
    """A benchmark lacks something that it needs."""


def duration(seconds: float) -> str:
    unit, scale = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= s)
    value = seconds / (scale or 1e-6)
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f} {unit}"


def speedup(work: str, against: str, ours: float, theirs: float, at_least: float) -> Row:
    """A row in which we should be so many times as fast."""
    result, target = f"{theirs / ours:.2f} × as fast", f"≥ {at_least:g} ×"
    return Row(
        work, against, duration(ours), duration(theirs), result, target, theirs / ours >= at_least
    )


def cost(work: str, against: str, ours: float, theirs: float, at_most: float) -> Row:
    """A row in which we may take so many times as long."""
    result, target = f"{ours / theirs:.2f} × the time", f"≤ {at_most:g} ×"
    return Row(
        work, against, duration(ours), duration(theirs), result, target, ours / theirs <= at_most
    )


def best_of(rounds: int, *trials: Callable[[], float]) -> list[float]:
    """Each trial's shortest time. They take turns, so that both meet the same machine."""
    times = [[trial() for trial in trials] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def timed(work: Callable[[], object]) -> Callable[[], float]:
    """A trial that takes the wall time of this work."""

    def trial() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return trial


def run(*command: object) -> str:
    """Run a process to its end, and give what it printed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return done.stdout


def peak_memory(*command: object) -> int:
    """Run a process to its end, and give the most that it and its workers held together."""
    import psutil

    peak, family = 0, []
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log)
        for tick in itertools.count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if tick % 10 == 0:  # Finding the workers is slow enough to disturb them.
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read()}")
    return peak
