import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from extract.messages import Remedy, sentence, spelled
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import misfit, number, rounded, typographic, with_error
from extract.wording.phrases import enumerated, in_symbols


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (0.59123, 0.01234, "0.591 ± 0.012"),
        (-0.91234, 0.00996, "-0.912 ± 0.010"),
        (5.0312e17, 2.14e16, "(5.03 ± 0.21)e17"),
        (1234.5, 251.0, "(1.23 ± 0.25)e3"),
        (312.34, 12.3, "312 ± 12"),
        (-1e-5, 0.02, "0.000 ± 0.020"),
        (3.2e-5, 1.1e-6, "(3.20 ± 0.11)e-5"),
        (0.5, 1e-30, "0.5000000000 ± 0.0000000001"),
        (2e16, None, "2e16"),
        (9.999999e16, None, "1e17"),
        (0.0, None, "0"),
        (300.15, 0.0, "300.15"),
        (2.9, float("nan"), "2.9"),
    ],
)
def test_value_and_error_end_at_the_same_digit(value, stderr, text):
    assert with_error(value, stderr) == text


@given(st.floats(-1e20, 1e20), st.floats(1e-8, 1e3))
def test_rounding_loses_little_against_the_error(value, relative):
    stderr = relative * max(abs(value), 1e-12)
    mantissa, error, exponent = rounded(value, stderr)
    assert abs(float(f"{mantissa}e{exponent}") - value) <= 0.06 * stderr
    assert float(f"{error}e{exponent}") == pytest.approx(stderr, rel=0.06)


def test_misfit_carries_its_unit():
    assert [misfit(0.01213, "vth"), misfit(-1.5, "vth")] == ["12.1 mV", "-1500 mV"]
    assert misfit(3.2e-6, "id") == "3.2 µA"
    assert [misfit(size, "id") for size in (0, 9.999e-4, -2.0)] == ["0 A", "1 mA", "-2 A"]


def test_numbers_are_typeset_and_hyphens_left_alone():
    assert typographic("(-5.03 ± 0.21)e17").split() == ["(−5.03", "±", "0.21)×10¹⁷"]
    assert typographic("3.2e-5 of low-field") == "3.2×10⁻⁵ of low-field"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s2 ended at l_um = 0.1, so fix it.", "S₂ ended at L = 0.1 µm, so fix it."),
        ("It fixes only s2/l_um = 3.", "It fixes only S₂/L = 3."),
        ("Give --set s2=VALUE or --free s2.", "Give --set s2=VALUE or --free s2."),
        (
            'Give values={"s2": 1} or set = { s2 = 1 }.',
            'Give values={"s2": 1} or set = { s2 = 1 }.',
        ),
        ("See lab/s2/l_um.csv and s2.csv.", "See lab/s2/l_um.csv and s2.csv."),
        ("It leaves out quantum confinement.", "It leaves out quantum confinement."),
    ],
)
def test_a_name_becomes_its_symbol_except_where_one_would_type_it(text, shown):
    terms = {"s2": Term("s2", "S_2", "1/V", ""), "quantum": Term("quantum", r"\eta", "", "")}
    assert in_symbols(text, terms | TERMS) == shown


def test_symbols_leave_a_remedy_as_data():
    advice = sentence("Fix l_um with ", Remedy("values", {"l_um": 1}), ".")
    assert spelled(in_symbols(advice, TERMS), "python") == 'Fix L with values={"l_um": 1}.'


def test_a_long_list_counts_what_it_leaves_out():
    assert [enumerated("abcde"[:n], "or", 3) for n in (1, 3, 5)] == [
        "a",
        "a, b or c",
        "a, b or 3 more",
    ]


def test_an_open_end_is_written_as_infinity():
    assert [number(value) for value in np.array([np.inf, -np.inf, np.nan])] == ["∞", "-∞", "–"]
