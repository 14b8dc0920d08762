"""Fits and reports in processes of their own, so that cancelling one really stops it."""

from __future__ import annotations

import asyncio
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

from extract import analyses, io, models
from extract.errors import VthError
from extract.vocabulary import Progress

#: Each message is a pickle, after its length in this many bytes.
_LENGTH = 8


class Workers:
    """Runs functions in other processes. One that is idle is kept, with its imports done."""

    def __init__(self) -> None:
        self._idle: asyncio.subprocess.Process | None = None

    async def run(self, function: Callable[..., Any], *arguments: Any, progress: Progress) -> Any:
        """``function(*arguments, progress)``. Cancelling the task kills its process."""
        # What the user's own program has registered is unknown to a new process.
        registered = list(models.MODELS.values()), dict(analyses.ANALYSES), io.user_readers()
        call = _framed((registered, function, arguments))
        process, self._idle = self._idle, None
        if process is None or process.returncode is not None:
            process = await _start()
        try:
            kind, value = await _exchange(process, call, progress)
        except BaseException:
            _kill(process)
            raise
        self.close()
        self._idle = process
        if kind == "error":
            raise value
        return value

    def close(self) -> None:
        """End the idle process."""
        if self._idle is not None:
            _kill(self._idle)
        self._idle = None


async def _start() -> asyncio.subprocess.Process:
    # -P keeps the working directory, which holds a stranger's files, out of the import path.
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
    )


async def _exchange(
    process: asyncio.subprocess.Process, call: bytes, progress: Progress
) -> tuple[str, Any]:
    assert process.stdin is not None and process.stdout is not None
    process.stdin.write(call)
    try:
        while True:
            length = int.from_bytes(await process.stdout.readexactly(_LENGTH))
            kind, value = pickle.loads(await process.stdout.readexactly(length))
            if kind != "progress":
                return kind, value
            progress(*value)
    except asyncio.IncompleteReadError:
        cause = "the process ended before its work was done, perhaps for lack of memory"
        raise VthError(cause, "Try again, or select fewer curves.") from None


def _kill(process: asyncio.subprocess.Process) -> None:
    """End a process, and any simulator that it has started."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        elif process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)


def _framed(message: Any) -> bytes:
    data = cloudpickle.dumps(message)
    return len(data).to_bytes(_LENGTH) + data


def _work() -> None:
    """Answer calls until the app closes our input, as it does even when it is killed."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not come between the answers.
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while length := sys.stdin.buffer.read(_LENGTH):
            calls.put(sys.stdin.buffer.read(int.from_bytes(length)))
        os._exit(0)

    def answer(kind: str, value: Any) -> None:
        answers.write(_framed((kind, value)))
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            (kinds, known_analyses, readers), function, arguments = pickle.loads(calls.get())
            for kind in kinds:
                if models.MODELS.get(kind.name) is not kind:
                    models.register_model(kind)
            analyses.ANALYSES.update(known_analyses)
            io.set_user_readers(readers)
            answer("result", function(*arguments, lambda *state: answer("progress", state)))
        except Exception as error:
            answer("error", as_message(error))


def as_message(error: Exception) -> VthError:
    """Any error as one that can be shown in place, so that the rest of the app goes on."""
    if isinstance(error, VthError):
        return error
    if isinstance(error, OSError):
        remedy = "Check the path, its permissions and the free space."
        return VthError(error.strerror or str(error), remedy, file=error.filename or "")
    return VthError(f"the program failed here ({type(error).__name__}: {error})", "Report this.")


if __name__ == "__main__":
    _work()
