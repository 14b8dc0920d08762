"""Sizes far above real use, beyond which a file is refused before any work is spent on it."""

from __future__ import annotations

import os
from pathlib import Path

from extract.errors import DataError
from extract.messages import Remedy, sentence

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 1 << 30
#: The filled cells of a workbook, with the blanks between them in each row.
MAX_SHEET_CELLS = 20_000_000
#: Cells in a text table, and values that a header may declare.
MAX_VALUES = 100_000_000
MAX_COLUMNS = 20_000


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a count that is negative or over its limit."""
    if not 0 <= count <= limit:
        raise DataError(
            f"{count:,} {what} is outside the limit of {limit:,}",
            "If the file isn't damaged, split it into smaller ones.",
            code="too-large",
        )


def out_of_memory(path: str | os.PathLike[str]) -> DataError:
    """The error for a file that is within the limits, and still too much for this machine."""
    return DataError(
        "ran out of memory while reading it",
        sentence(
            "Split the file into smaller ones, give ",
            Remedy("jobs", 1),
            ", or use a machine with more memory.",
        ),
        file=path,
    )


def load_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's bytes, unless it is over the size limit or can't be read."""
    try:
        with Path(path).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            check_limit(size, MAX_FILE_BYTES, "bytes")
            data = stream.read(size or MAX_FILE_BYTES + 1)  # a pipe has no size
            check_limit(len(data), MAX_FILE_BYTES, "bytes")
    except OSError as error:
        raise DataError(f"can't read the file ({error.strerror})", file=path) from None
    except MemoryError:
        raise out_of_memory(path) from None
    except DataError as error:
        error.file = str(path)
        raise
    return data
