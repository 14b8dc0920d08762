"""A module per format, and the order in which they are tried."""

from __future__ import annotations

from extract.io.formats import custom, foreign, mdm, plain
from extract.io.formats.base import Format
from extract.io.source import Source

_FORMATS = (
    foreign.FORMAT,
    mdm.FORMAT,
    plain.WORKBOOK,
    plain.TEXT,
)


def recognise(source: Source) -> Format:
    """The first format that claims the file. The user's own come first, and plain text last."""
    return next(found for found in (*custom.user_readers(), *_FORMATS) if found.recognise(source))
