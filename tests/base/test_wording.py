import pytest
from hypothesis import given
from hypothesis import strategies as st

from extract.wording.numbers import misfit, rounded, with_error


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
