import pytest

from extract.tex import one_line


@pytest.mark.parametrize(
    ("tex", "text"),
    [
        (r"V_\mathrm{th} = \phi_\mathrm{s} - \delta", "V_th = φ_s − δ"),
        (r"\frac{x_\mathrm{d}}{3R}", "(x_d/(3R))"),
        (r"\frac{a + b}{kT}", "((a + b)/(kT))"),
        (r"\sqrt{a + b}\,c^{1/2}", "sqrt(a + b) c^(1/2)"),
        (r"2\ln\left(1 + x\right)", "2 ln(1 + x)"),
    ],
)
def test_an_equation_keeps_its_meaning_on_one_line(tex, text):
    assert one_line(tex) == text
