"""The sheets of an .xlsx, .xls, .xlsb or .ods workbook, as rows of cells."""

from __future__ import annotations

import io
from typing import Any

from extract.errors import NoSweepError
from extract.io import limits
from extract.io.limits import ZIP, damage_in, member_names, members, truncated
from extract.io.metadata.cells import Row
from extract.io.tables import binary_sheets, sparse_sheets

_COMPOUND = b"\xd0\xcf\x11\xe0"
# Worksheets that older instrument software writes without a compound file around them.
_BARE_BIFF = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00", b"\x09\x08\x10\x00")


def is_workbook(data: bytes) -> bool:
    """Whether the bytes start as a workbook does. Other archives and documents do too."""
    return data.startswith((ZIP, _COMPOUND, *_BARE_BIFF))


def read_sheets(data: bytes) -> dict[str, list[Row]]:
    """Each sheet by name. A row's position gives its row number, up to any vast empty stretch."""
    with damage_in("the workbook"):
        if data.startswith(ZIP):
            return _from_archive(data)
        if "WordDocument".encode("utf-16-le") in data or "Catalog\0".encode("utf-16-le") in data:
            raise NoSweepError("a document, not a workbook")
        return _with_xlrd(data)  # calamine can abort the process on a damaged .xls; xlrd raises.


def _from_archive(data: bytes) -> dict[str, list[Row]]:
    names = member_names(data, "workbook")
    excel = any(name.startswith("xl/") for name in names)
    parts = members(data, "workbook") if excel or "mimetype" in names else {}
    if not excel and b"spreadsheet" not in parts.get("mimetype", b""):
        raise NoSweepError("an archive or a document, not a workbook", "Unpack it first.")
    binary_sheets.check_span(parts)
    if not sparse_sheets.is_sparse(parts):
        return _with_calamine(data)
    listed = _with_calamine(sparse_sheets.as_lists(parts))
    return {name: sparse_sheets.from_list(rows) for name, rows in listed.items()}


def _with_calamine(data: bytes) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    sheets: dict[str, list[Row]] = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            rows, columns = sheet.end or (0, 0)
            limits.check_limit(rows * columns, limits.MAX_VALUES, "cells in a sheet")
            sheets[name] = list(sheet.to_python(skip_empty_area=False))
    return sheets


def _with_xlrd(data: bytes) -> dict[str, list[Row]]:
    import xlrd
    import xlrd.compdoc

    if data.startswith(_COMPOUND):
        _check_chains(xlrd.compdoc.CompDoc(data, io.StringIO(), ignore_workbook_corruption=True))
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ignore_workbook_corruption=True, ragged_rows=True
    )
    # xlrd gives an error cell as its code, which would pass for a number.
    return {
        sheet.name: [
            ["" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row]
            for row in sheet.get_rows()
        ]
        for sheet in book.sheets()
    }


def _check_chains(document: Any) -> None:
    """xlrd would follow for ever a small stream whose sectors form a ring."""
    for entry in document.dirlist:
        if (
            entry.name.lower() in ("workbook", "book")
            and entry.tot_size < document.min_size_std_stream
        ):
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise truncated("the workbook's sectors form a ring")
                seen.add(sector)
                sector = document.SSAT[sector]
