"""Edits as a recipe, a file of their own or a Python list gives them."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from extract import schema
from extract.edits import Edit
from extract.errors import DataError, UsageError, VthError
from extract.io.tables.decoding import decode
from extract.toml_text import parse_toml, with_plain_line_ends

#: The version of recipes, of which a file of edits is a special case. Versions 2 and 3 added keys
#: and changed none, so an earlier recipe is read as it is.
FORMAT_VERSION = 3


def toml_file_text(path: Path) -> str:
    """The text of a recipe or a file of edits, whatever editor saved it."""
    data = path.read_bytes()
    return with_plain_line_ends(decode(data, str(path)) if data else "")


def check_version(document: Mapping[str, Any]) -> None:
    """Refuse a recipe that a later release wrote."""
    version = document.get("format_version", 1)
    if type(version) is int and not 1 <= version <= FORMAT_VERSION:
        raise DataError(
            f"this release reads recipes up to version {FORMAT_VERSION}, not {version}",
            "Upgrade vth-extract.",
            place="key format_version",
        )


def load_edits(path: str | PathLike[str]) -> list[Edit]:
    """The ``[[edit]]`` entries of a TOML file. It may be a whole recipe."""
    if not Path(path).is_file():
        raise UsageError("there is no such file of edits", "Check its spelling.", file=path)
    try:
        document = parse_toml(toml_file_text(Path(path)))
        check_version(document)
        if "edit" not in document and not {"data", "fit", "analyse"} & set(document):
            raise UsageError("it holds no edit", "Start each with the line [[edit]].")
        return edits_from(document.get("edit", []))
    except VthError as error:
        error.file = error.file or str(path)
        raise


def edits_from(entries: Any) -> list[Edit]:
    """Edits from a list with a mapping for each."""
    if not isinstance(entries, list | tuple):
        raise UsageError(
            "edits come as a list", "Start each with the line [[edit]].", place="key edit"
        )
    return [_edit(entry, f"key edit[{number}]") for number, entry in enumerate(entries, start=1)]


def _edit(entry: Any, place: str) -> Edit:
    try:
        fields = schema.checked(entry, _Entry)
        return Edit(fields.where, fields.reason, fields.exclude, fields.vgs_range)
    except schema.SchemaError as error:
        remedy = "An edit has where, reason, and either exclude = true or vgs_range = [LOW, HIGH]."
        place = ".".join(filter(None, [place, error.key]))
        raise UsageError(error.cause, remedy, place=place) from None
    except VthError as error:
        error.place = place
        raise


class _Entry(msgspec.Struct, forbid_unknown_fields=True):
    where: str
    reason: str
    exclude: bool = False
    vgs_range: tuple[float, float] | None = None
