"""Replacing one file, and taking turns at it."""

from __future__ import annotations

import errno
import math
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from extract.errors import VthError
from extract.spelling import warn

#: How long a writer waits for its turn, in seconds.
PATIENCE = 600.0

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_ABANDONED_AFTER = 24 * 3600.0
_RENAME_PAUSES = (0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8) if os.name == "nt" else ()


@contextmanager
def replace_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path to write. If all goes well it becomes ``path``, in one step.

    A symbolic link is followed, and the file keeps its permissions. A pipe or a device can't be
    replaced, so it is given itself.
    """
    try:
        if Path(path).is_dir():
            raise VthError("this is a folder", "Give the name of a file to write.", file=path)
        if Path(path).exists() and not Path(path).is_file():
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "the file is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(target, older_than=_ABANDONED_AFTER)
        temporary = temporary_beside(target)
        try:
            temporary.touch(exist_ok=False)
            copy_permissions(target, temporary)
            yield temporary
            flush(temporary)
            rename(temporary, target)
        finally:
            remove(temporary)
        flush(target.parent)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise write_error(error, path) from error


@contextmanager
def locked(
    path: str | os.PathLike[str], waiting: Callable[[], None] | None = None, *, strict: bool = True
) -> Iterator[None]:
    """Be the only writer of ``path``. ``waiting`` is called if another has to finish first.

    The system releases the lock when its holder dies. Whatever that writer left is removed.
    On a file system without locks this is an error if ``strict``, and otherwise a warning.
    """
    from filelock import FileLock, Timeout

    target = Path(os.path.realpath(path))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lockable = _has_locks(target.parent)
    except OSError as error:
        raise write_error(error, path) from error
    if not lockable:
        if strict:
            raise VthError(
                "its file system has no locks, so a second writer could undo this one's work; "
                "nothing was changed",
                "Write to a local disk and copy the file afterwards. It can be read anywhere.",
                file=path,
            )
        warn(f"The file system of {target.parent} has no locks: let one run at a time write there.")
        yield
        return
    lock = FileLock(lock_beside(target), mode=0o666)
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if waiting:
                waiting()
            lock.acquire(timeout=PATIENCE)
    except Timeout:
        raise VthError(
            "another process is still writing it, so nothing was changed",
            "Wait for that one to finish, then try again.",
            file=path,
        ) from None
    except OSError as error:
        raise write_error(error, path) from error
    try:
        _remove_leftovers(target, older_than=-math.inf)
        yield
    finally:
        lock.release()


def check_writable(path: str | os.PathLike[str], *, folder: bool) -> None:
    """Raise the error that writing this file or folder would end in. Nothing is left there."""
    try:
        nearest = Path(os.path.realpath(path))
        if nearest.is_dir() and not folder:
            raise VthError("this is a folder", "Give the name of a file to write.", file=path)
        if nearest.exists() and not folder:
            if not nearest.is_file():  # A pipe or a device is written to as it is.
                return
            if not os.access(nearest, os.W_OK):
                raise PermissionError(errno.EACCES, "the file is read-only")
            nearest = nearest.parent
        while not nearest.exists():
            nearest = nearest.parent
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise write_error(error, path) from error


def write_error(error: OSError, path: str | os.PathLike[str]) -> VthError:
    """Our own error for a write that the system refused."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space, or write to another disk."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        remedy = "Check its permissions and its folder's, and close any program that has it open."
    else:
        remedy = "Check the path, or write somewhere else."
    in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
    reason = "a file stands where a folder is needed" if in_the_way else error.strerror or error
    return VthError(f"can't be written ({reason}); nothing was changed", remedy, file=path)


def temporary_beside(target: Path) -> Path:
    """A hidden, unused name in the same folder, and so on the same disk."""
    return target.with_name(f"{_hidden_stem(target)}.{os.urandom(6).hex()}.tmp")


def lock_beside(target: Path) -> Path:
    """The empty file on which the writers of ``target`` take turns."""
    return target.with_name(f"{_hidden_stem(target)}.lock")


def copy_permissions(old: Path, new: Path) -> None:
    """Give ``new`` the mode, group and owner of ``old``, as far as the system lets us."""
    with suppress(OSError):
        status = old.stat()
        new.chmod(stat.S_IMODE(status.st_mode) | stat.S_IWUSR)
        if hasattr(os, "chown"):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


def flush(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if path.is_dir():
        with suppress(OSError):  # Windows and some network disks can't flush a folder.
            _sync(path, os.O_RDONLY)
    else:
        _sync(path, os.O_RDWR)


def rename(source: Path, target: Path) -> None:
    """Rename over ``target``. Windows refuses while it is being read, so wait a little there."""
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def remove(path: Path) -> None:
    """Remove a temporary file or folder, if it is there and can be removed."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _has_locks(folder: Path) -> bool:
    """Some network and cluster file systems refuse every lock, which can pass for a busy one."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(prefix=".", dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _hidden_stem(target: Path) -> str:
    """Short enough that a suffix still fits in a file name."""
    return "." + os.fsencode(target.name.removeprefix("."))[:200].decode(errors="ignore")


def _remove_leftovers(target: Path, older_than: float) -> None:
    ours = re.compile(re.escape(_hidden_stem(target)) + r"\.[0-9a-f]{12}\.tmp")
    with suppress(OSError):
        for path in target.parent.iterdir():
            if ours.fullmatch(path.name) and time.time() - path.stat().st_mtime > older_than:
                remove(path)
