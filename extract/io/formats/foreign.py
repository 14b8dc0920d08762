"""Files that hold no table: empty and binary ones, images, documents, scripts and decks."""

from __future__ import annotations

import re
from pathlib import PurePath

from extract.errors import DataError, NoSweepError
from extract.io.formats.base import Format
from extract.io.tables.decoding import is_binary
from extract.io.tables.source import Source
from extract.io.tables.table import Table
from extract.io.tables.workbook import is_workbook

_SIGNATURES = {
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*", b"RIFF"): "an image",
    (b"%PDF", b"%!PS", b"{\\rtf"): "a document",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "a compressed archive",
    (b"\x89HDF",): "an HDF5 file",
    (b"TDSh",): "the index of a TDMS file",
    (b"\x7fELF", b"#!/"): "a program",
}
#: A file that claims to be data and isn't has been damaged. Any other is just not ours.
_DATA_SUFFIXES = (
    ".csv .tsv .txt .dat .mdm .log .plt .raw .lvm .xls .xlsx .ods .bin .mat .npy .npz .tdms"
)
# Their text may hold something like a table, as an example or as a list of coordinates.
_PROSE_SUFFIXES = (
    ".md .rst .tex .bib .html .htm .svg .xml .json .toml .yaml .yml .ipynb .py .m .r .jl .c .cpp"
    " .h .js .css .sh .bat .tcl .in .inp .cmd .par .scm .cir .sp .spice .net .lib .va .set"
)
# Markup, JSON, and an LTspice schematic, whose suffix .asc also stands for ASCII data.
_PROSE_START = re.compile(r"<\?xml|<!|\{|Version [\d.]+\nSHEET")


def _suffix(source: Source) -> str:
    return PurePath(source.path).suffix.lower()


def check_is_data(source: Source) -> None:
    """Refuse a file that no format recognised, unless it may be a table or a plan says it is."""
    plan = source.plan
    if plan.format or any(each.names_columns or each.locates for each in plan.by_table()):
        return
    if _suffix(source) in _PROSE_SUFFIXES.split() or _PROSE_START.match(source.head):
        raise not_data("a document, a script or a deck")


def not_data(what: str, remedy: str = "") -> NoSweepError:
    """The error for a file that a batch passes over."""
    return NoSweepError(f"{what}, and not a table of data", remedy, code="not-data")


def _recognise(source: Source) -> bool:
    if source.data.startswith(tuple(start for starts in _SIGNATURES for start in starts)):
        return True
    if not source.head:
        return not source.data.strip() or not source.text.strip()
    return is_binary(source.data) and not is_workbook(source.data)


def _read(source: Source) -> list[Table]:
    for starts, what in _SIGNATURES.items():
        if source.data.startswith(starts):
            raise not_data(what)
    if not source.head:
        raise NoSweepError("the file is empty", code="empty")
    name = PurePath(source.path).name
    cause = "the file is binary, in no known format"
    if _suffix(source) in ("", *_DATA_SUFFIXES.split()) and not name.startswith((".", "~$")):
        raise DataError(cause, "Export the data as CSV.", code="binary")
    raise NoSweepError(cause, code="not-data")


def _read_tif(source: Source) -> list[Table]:
    raise NoSweepError(
        "a TIF file of MEDICI or DAVINCI, which can't be read",
        "Save the sweep as a text table with the columns V(Gate), V(Drain) and I(Drain).",
    )


TIF = Format("tif", lambda source: source.head[:5].lower() == "h tif", _read_tif)
FORMAT = Format("foreign", _recognise, _read)
