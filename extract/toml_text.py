"""TOML as people type it: in any encoding, with errors that say what to mend."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from extract.errors import UsageError

BACKSLASH_REMEDY = "Write a path with / in place of \\, or put it in 'single quotes'."


def with_plain_line_ends(text: str) -> str:
    """The text with every line, the last one too, ended by a line feed alone."""
    return "\n".join(re.split(r"\r\n?|\n", text.rstrip())) + "\n"


def parse_toml(text: str) -> dict[str, Any]:
    """The document's tables. The caller adds the file to any error."""
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        remedy = "Write key = value, with text in straight quotes."
        if re.search(r"[“”‘’]", line):
            remedy = "Replace the curly quotes with straight ones."
        elif "\\" in line:
            remedy = BACKSLASH_REMEDY
        elif re.search(r"=\s*-?\d+,\d", line):
            remedy = "Write numbers with a decimal point."
        cause = str(error).replace(found[0], f", in: {line[:120]}") if found else str(error)
        place = f"line {found[1]}" if found else ""
        raise UsageError(f"this is not valid TOML: {cause}", remedy, place=place) from None
