"""Bytes to text: byte-order marks, UTF-16 without one, legacy code pages and line ends."""

from __future__ import annotations

import codecs
import re
from os import PathLike

from extract.errors import DataError, UsageError
from extract.messages import Blank, Remedy, sentence

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "gb18030", "cp932", "cp949"]
# What Windows-1252 text holds beyond ASCII: a unit sign, punctuation, or accents within a word.
_WESTERN = re.compile(
    r"[µ°±²³×·–—‘’“”…€©®\xa0]{1,2}"
    r"|(?<=[A-Za-z])[ÄÖÜÉäöüßéèêëàâåçñáíîïóúûôãõø]{1,2}|[ÄÖÜÉäöüéàáíóú](?=[a-z])"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 8192


def decode(data: bytes, file: str | PathLike[str], encoding: str | None = None) -> str:
    """The text, with ``\\n`` line ends. A code page that would be a guess is refused."""
    text, guessed = decode_or_guess(data, file, encoding)
    if guessed:
        line = next(n for n, row in enumerate(text.split("\n"), 1) if not row.isascii())
        raise DataError(
            "the text is not UTF-8, and its encoding can't be told for certain",
            "Save the file as UTF-8.",
            file=file,
            place=f"line {line}",
        )
    return text


def decode_or_guess(
    data: bytes, file: str | PathLike[str], encoding: str | None = None
) -> tuple[str, str]:
    """The text, and the name of its code page if that had to be guessed."""
    marked = marked_encoding(data)
    chosen, guessed = marked or encoding or "utf-8", ""
    if not marked and is_binary(data):
        raise DataError("the file is binary, not text", "Export the data as CSV.", file=file)
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        if marked or encoding:
            raise DataError(
                f"the text is not valid {chosen} ({error})",
                sentence(
                    "If the file is whole, give its encoding with ",
                    Remedy("encoding", Blank("NAME")),
                    ", or save it as UTF-8.",
                ),
                file=file,
                code="encoding",
            ) from None
        text, guessed = _decode_legacy(data)
    return _tidy(text), guessed


def peek(data: bytes) -> str:
    """The start of the file as text, whatever it holds: enough to recognise a format by."""
    return _tidy(data[:_SAMPLE].decode(marked_encoding(data) or "utf-8", errors="replace"))


def marked_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark or the pattern of zero bytes shows, if any."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) <= len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return ""


def is_binary(data: bytes) -> bool:
    """Whether the file starts with more control characters than any text has."""
    start = peek(data[:1024].rstrip(b"\0") if len(data) <= 1024 else data[:1024])
    return not start or len(_CONTROL.findall(start)) > len(start) / 100


def check_encoding(name: str) -> None:
    """Refuse a name that is no text encoding."""
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise UsageError(
            f"unknown encoding '{name}'", "Give one such as utf-8, utf-16, cp1252 or gbk."
        ) from None


def _decode_legacy(data: bytes) -> tuple[str, str]:
    western = data.decode("cp1252", errors="replace")
    if all(_is_western(western, run) for run in re.finditer(r"[^\0-\x7f]+", western)):
        return western, ""
    from charset_normalizer import from_bytes

    # Rows of numbers say nothing about the code page, and would drown the lines that do.
    telling = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    name = best.encoding if best else "cp1252"
    return data.decode(name, errors="replace"), name


def _is_western(text: str, run: re.Match[str]) -> bool:
    return _WESTERN.fullmatch(text, run.start(), run.end()) is not None or (
        len(run[0]) == 1 and _WESTERN.match(text, run.start()) is not None
    )


def _tidy(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")
