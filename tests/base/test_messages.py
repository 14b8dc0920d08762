import ast
import pickle
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import extract
from extract import options
from extract.messages import VOLTS, Note, Remedy, sentence, spelled


@pytest.mark.parametrize(
    ("remedy", "command", "python", "recipe"),
    [
        (
            ("values", {"vds": VOLTS}),
            "--set vds=VOLTS",
            'values={"vds": VOLTS}',
            "set = { vds = VOLTS }",
        ),
        (
            ("values", {"lot": "007"}),
            "--set lot=007",
            'values={"lot": "007"}',
            'set = { lot = "007" }',
        ),
        (
            ("columns", {"vgs": "Vg (mV)"}),
            '--column "vgs=Vg (mV)"',
            'columns={"vgs": "Vg (mV)"}',
            'columns = { vgs = "Vg (mV)" }',
        ),
        (("free", ["alpha"]), "--free alpha", 'free=["alpha"]', 'free = ["alpha"]'),
        (
            ("bounds", {"s1": (0, None)}),
            "--bound s1=0:",
            'bounds={"s1": (0, None)}',
            "bounds = { s1 = [0, inf] }",
        ),
        (
            ("where", "a == 'n'"),
            "--where \"a == 'n'\"",
            "where=\"a == 'n'\"",
            "where = \"a == 'n'\"",
        ),
        (("by", "die"), "--by die", 'fit_by("die", ...)', 'by = "die"'),
        (("pattern",), "--pattern", "pattern=...", "pattern = ..."),
        (("per_square",), "--absolute-current", "per_square=False", "absolute_current = true"),
        (
            ("cross_validate",),
            "--no-cross-validate",
            "cross_validate=False",
            "cross_validate = false",
        ),
        (("jobs", 1), "--jobs 1", "jobs=1", "--jobs 1"),
    ],
)
def test_a_remedy_is_spelled_as_each_caller_writes_it(remedy, command, python, recipe):
    spellings = [Remedy(*remedy).spelled(caller) for caller in ("command", "python", "recipe")]
    assert spellings == [command, python, recipe]


@given(st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1))
def test_any_header_can_be_typed_back_in(header):
    remedy = Remedy("columns", {"vgs": header})
    assert shlex.split(remedy.spelled("command")) == ["--column", f"vgs={header}"]
    assert ast.literal_eval(remedy.spelled("python").removeprefix("columns=")) == {"vgs": header}
    assert tomllib.loads(remedy.spelled("recipe")) == {"columns": {"vgs": header}}


def test_a_users_own_text_is_never_rewritten(tmp_path):
    (tmp_path / "a.csv").write_text("vgs,id\n0,1e-9\n0.5,1e-7\n1,1e-5\n")
    for header in ("Vg (mV)", "--set vds=1"):
        with pytest.raises(extract.VthError, match=re.escape(header)):
            extract.read(tmp_path / "a.csv", columns={"vgs": header})


def test_a_message_keeps_its_remedies_when_joined_quoted_or_sent_to_a_worker():
    error = extract.DataError("no V_DS", sentence("Give ", Remedy("values", {"vds": 1}), "."))
    note = Note("failed", "a.csv: " + pickle.loads(pickle.dumps(error)).message + " Then retry.")
    assert note.remedies == [Remedy("values", {"vds": 1})]
    assert spelled(note.message, "recipe") == "a.csv: no V_DS. Give set = { vds = 1 }. Then retry."


def texts_in(path):
    """The text constants of a module, apart from docstrings and whole quoted commands."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and id(node) not in docstrings:
            yield re.sub(r"\bvth [a-z]+ [^\"`]*", "", str(node.value))


def test_no_message_below_the_command_line_spells_a_flag_itself():
    flags = re.compile(rf"(?:{'|'.join(option.flag for option in options.ALL)})(?![\w-])")
    package = Path(extract.__file__).parent
    paths = set(package.rglob("*.py")) - {*package.glob("cli/*.py"), package / "options.py"}
    assert [(p.name, text) for p in paths for text in texts_in(p) if flags.search(text)] == []
