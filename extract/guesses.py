"""The one rule for guesses: any that can change a number is said once, with the files it concerns.

A guess is a record in a table's ``inferred`` column: ``guess (KIND): SUBJECT what was done``, or
``guess (KIND) in FILE: ...``. The subject of a guess at a value is that value's name. Released
stores hold this form, so it is fixed, and only these fields are read back. A guess goes wherever
its row goes: into a store, a V_th table, a CSV file and a fit. Whoever presents a result asks
`guess_notes` about the rows that the result rests on.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterable

import pandas as pd

from extract.errors import Note
from extract.labels import printable
from extract.messages import VALUE, VOLTS, Blank, Remedy, joined, sentence

_HEADER = Blank("HEADER")
#: Each kind of guess, and what to do if it is wrong. A note's code is ``guessed-KIND``.
KINDS: dict[str, str] = {
    "unit": "If that is wrong, give the unit in a plan, or in the header or name, as in L (nm).",
    "current-unit": sentence(
        "If that is wrong, give ", Remedy("values", {"id_unit": "A"}),
        " or ", Remedy("values", {"id_unit": "A/um"}), ".",
    ),
    "logarithm": "If that is wrong, give the current's unit in a plan, such as ln(A) or uA.",
    "source": sentence(
        "If that is wrong, give the source's voltage: ", Remedy("values", {"vs": VOLTS}), "."
    ),
    "columns": sentence(
        "`vth inspect` shows the columns and their units. If that is wrong, name them, as with ",
        Remedy("columns", {"vgs": _HEADER}), ".",
    ),
    "overridden-option": "To use other columns of such a file, name them in a plan.",
    "threshold-column": sentence(
        "If that is wrong, name it: ", Remedy("columns", {"vth": _HEADER}), "."
    ),
    "condition": sentence(
        "If that is wrong, give the value: ", Remedy("values", {"NAME": VALUE}), "."
    ),
    "sign": sentence(
        "If that is wrong, give ", Remedy("values", {"polarity": "n"}),
        " or p, or write the signs in the file.",
    ),
    "merged-rows": "If they are separate sweeps, add a column that numbers the sweeps.",
    "dropped-legs": "If one is a sweep of its own, add a column that numbers the sweeps.",
    "bad-readings": "Look at that column in the file.",
    "moving-bias": "V_th is corrected for the median, so sense the voltage at the device.",
    "dropped-rows": "Look at those rows in the file.",
    "unread-table": "`vth inspect` shows it, and a plan can name its columns.",
    "device-table": "Add a row for it, or it keeps the values that its file gives.",
    "pattern": sentence(
        "Mend ", Remedy("pattern"), ", or the file keeps the values that it gives itself."
    ),
    "format": "Check the first result against a plot.",
}  # fmt: skip
_CLAUSE = re.compile(
    r"guess \((?P<kind>[a-z-]+)\)(?: in (?P<file>.+?))?: (?P<text>(?P<subject>[^ ]*).*)", re.DOTALL
)
_FILES_NAMED = 3
_WORDINGS_SHOWN = 4


def guess(kind: str, text: str) -> str:
    """The clause of ``inferred`` for a guess of one of the `KINDS`."""
    if kind not in KINDS:
        raise KeyError(kind)
    return f"guess ({kind}): {text.replace(';', ',')}"


def is_guess(clause: str) -> bool:
    """Whether a clause of ``inferred`` is a guess, and not a mere account of a source."""
    return _CLAUSE.fullmatch(clause) is not None


def wording(clause: str) -> str:
    """A clause without the mark of a guess."""
    match = _CLAUSE.fullmatch(clause)
    return match["text"] if match else clause


def still_guessed(clauses: Iterable[str], given: Container[str]) -> list[str]:
    """The clauses without the guesses whose subjects have since been given."""
    parsed = ((clause, _CLAUSE.fullmatch(clause)) for clause in clauses)
    return [clause for clause, fields in parsed if not (fields and fields["subject"] in given)]


def about_file(clause: str, file: str) -> str:
    """A guess that names its file, for a table whose ``file`` column doesn't."""
    if (match := _CLAUSE.fullmatch(clause)) is None or match["file"]:
        return clause
    return clause.replace("): ", f") in {file.replace(';', ',').replace(': ', ':')}: ", 1)


def guess_notes(table: pd.DataFrame) -> list[Note]:
    """A note for each kind of guess behind these rows of a curve, V_th or points table."""
    if "inferred" not in table:
        return []
    guessed = [text for text in table["inferred"].unique() if _CLAUSE.search(str(text))]
    if not guessed:
        return []
    rows = pd.DataFrame({"inferred": table["inferred"], "file": table.get("file", "")})
    rows = rows[rows["inferred"].isin(guessed)].drop_duplicates().fillna("")
    found: dict[str, dict[str, dict[str, None]]] = {}
    for inferred, file in zip(rows["inferred"], rows["file"], strict=True):
        for match in filter(None, map(_CLAUSE.fullmatch, inferred.split("; "))):
            wordings = found.setdefault(match["kind"], {})
            wordings.setdefault(match["text"], {})[match["file"] or file] = None
    return [
        Note(
            f"guessed-{kind}",
            _message(kind, wordings),
            tuple({str(file): None for files in wordings.values() for file in files if file}),
        )
        for kind, wordings in found.items()
    ]


def _message(kind: str, wordings: dict[str, dict[str, None]]) -> str:
    commonest = sorted(wordings, key=lambda text: -len(wordings[text]))
    parts = [f"{text}{_in_files(wordings[text])}" for text in commonest[:_WORDINGS_SHOWN]]
    if rest := {file: None for text in commonest[_WORDINGS_SHOWN:] for file in wordings[text]}:
        parts.append(f"and the like{_in_files(rest)}, as the column inferred says")
    return joined([f"Guessed: {'; '.join(parts)}.", KINDS.get(kind, "")])


def _in_files(files: Iterable[str]) -> str:
    names = [printable(str(file)) for file in files if file]
    more = f" and {len(names) - _FILES_NAMED:,} more" if len(names) > _FILES_NAMED else ""
    return f" ({', '.join(names[:_FILES_NAMED])}{more})" if names else ""
