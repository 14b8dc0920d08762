import shutil
import subprocess
import warnings
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from extract.report.document import TableBlock
from extract.report.figures import labels
from extract.report.figures.export import export, house_style
from extract.report.figures.summaries import name_rows
from extract.report.pages.index import write_index
from extract.report.render.equations import typeset
from extract.report.render.latex import to_latex
from extract.report.text import measured, plain, prose, symbol
from extract.wording.numbers import fixed, prefixed, short, significant
from tests.report.cases import AWKWARD, Page


@pytest.mark.parametrize(
    ("tex", "text"),
    [
        (r"V_\mathrm{th}", "V_th"),
        (r"\Delta V_{0}", "ΔV_0"),
        (r"\varepsilon_\mathrm{si}\lambda", "ε_siλ"),
        (r"N'(0.13\,\mu\mathrm{m})", "N′(0.13\u202fµm)"),
        (r"\bar{N}_0", "N\u0304_0"),
        (r"\unknown{x", "unknownx"),
    ],
)
def test_symbols_become_text(tex, text):
    assert plain(symbol(tex)) == text


def test_a_variable_is_italic_and_its_label_upright():
    assert [(s.text, s.italic, s.script) for s in symbol(r"V_\mathrm{th}")] == [
        ("V", True, ""),
        ("th", False, "sub"),
    ]


@given(st.text("VIth_ DS-/.'set=a1", max_size=30))
def test_prose_keeps_every_character(sentence):
    assert plain(prose(sentence)).replace("−", "-") == sentence


def test_prose_leaves_a_file_name_alone():
    assert [span.text for span in prose("run/V_th and V_th.csv") if span.script] == []
    assert [span.text for span in prose("g_m/I_D and 1/C_ox") if span.script] == ["m", "D", "ox"]
    assert [span.text for span in prose("a low-V_DS curve") if span.script] == ["DS"]


def test_numbers_have_the_digits_they_deserve():
    assert [plain(part) for part in measured(0.59127, 0.0123)] == ["0.591", "0.012"]
    assert plain(measured(5.03e17, 2.1e16)[1]).replace("\u00a0", "") == "0.21×10^17"
    assert measured(1.5, None)[1] == measured(1.5, 0.0)[1] == "unknown"
    assert [short(v) for v in (0.13, -0.0, -1.2, 7e17)] == ["0.13", "0", "−1.2", "7×10¹⁷"]
    assert [significant(v) for v in (2.0, 99.96, -0.012345)] == ["2.00", "100", "−0.0123"]
    assert fixed(-0.00001, 3) == "0.000"
    assert prefixed("A", [2e-9, -3.5e-5]).show(-3.5e-5) == "−35.0\u00a0µA"


def test_an_equation_is_typeset_unless_it_is_not_latex():
    drawn = ElementTree.fromstring(typeset(r"a = \frac{b}{a}").svg)
    assert len(drawn.findall(".//{*}use")) == 4
    assert len(drawn.findall("{*}defs/{*}path")) == 3
    assert typeset(r"a = \nosuchcommand") is None


def test_labels_stay_text_in_html(tmp_path):
    entries = [(f"a b/{k}.html", label, label) for k, label in enumerate([*AWKWARD, "\udcff\x00"])]
    page = Page(write_index(tmp_path, "<u>Study", entries))
    assert all(page.text.count(label) == 2 for label in AWKWARD)
    assert not page.tags & {"b", "i", "u"}
    assert page.links[0] == "a%20b/0.html"


@pytest.mark.parametrize("fonts", ["installed", "none but matplotlib's"])
def test_labels_stay_text_in_a_figure(tmp_path, monkeypatch, fonts):
    if fonts != "installed":
        monkeypatch.setattr(labels, "_family_with", lambda c: "DejaVu Sans" * (ord(c) < 0x2E80))
    names = [*AWKWARD, "a--b\x07", "\U0010fffd"]
    with house_style(), warnings.catch_warnings():
        warnings.simplefilter("error")
        svg = export(lambda ax: name_rows(ax, names), tmp_path / "rows", ["pdf", "png"])
    ElementTree.fromstring(svg)
    assert "Oblique" not in svg  # as the x would be, had it been taken for mathematics
    assert "100%" in svg


def test_labels_stay_text_in_latex():
    text = to_latex(TableBlock(["a_b"], [[label] for label in AWKWARD], "l"))
    assert r"\$x\_\$ 100\% \\" in text
    assert r"\textless{}b\textgreater{}bold" in text
    assert r"\_a\textbackslash{}b\#" in text
    assert "槽" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(tmp_path, rsce_report):
    rows = [[label] for label in [*AWKWARD, "[1]", "*", "Ωλ µ é ² ₂ °~^"]]
    tables = (
        to_latex(TableBlock(["x"], rows, "l")) + (rsce_report.parent / "parameters.tex").read_text()
    )
    source = rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-1500:]
