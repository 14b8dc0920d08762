"""Opening files safely: limits far above real use, and what libraries raise as errors of ours."""

from __future__ import annotations

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from extract.errors import DataError, VthError
from extract.messages import Remedy, sentence

ZIP = b"PK\x03\x04"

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
        with open(path, "rb") as stream:  # noqa: PTH123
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


@contextmanager
def damage_in(what: str) -> Iterator[None]:
    """Report whatever a library raises on a file's bytes as damage to the file."""
    try:
        yield
    except (VthError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        raise truncated(f"{what} can't be opened ({error})") from None


def member_names(data: bytes, what: str) -> list[str]:
    """The names in a zip archive."""
    with damage_in(f"the {what}"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.namelist()


def members(data: bytes, what: str) -> dict[str, bytes]:
    """The contents of a zip archive, each checked against its size and its checksum."""
    with damage_in(f"the {what}"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, MAX_UNPACKED_BYTES, f"bytes of unpacked {what}")
        return {name: archive.read(name) for name in archive.namelist()}


def truncated(cause: str, place: str = "") -> DataError:
    """The error for a file that ends too soon."""
    return DataError(
        f"the file is truncated or damaged: {cause}",
        "Copy or export it again.",
        place=place,
        code="damaged",
    )
