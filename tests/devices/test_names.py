"""Units in names and in a pattern's fields."""

import pytest

from extract.io.sniff.names.file_names import read_path
from extract.io.sniff.names.name_patterns import match_pattern


@pytest.mark.parametrize(
    ("field", "text", "expected"),
    [
        ("l_nm", "100", {"l_um": 0.1}),
        ("length_nm", "1um", {"l_um": 1}),
        ("l_m", "1e-6", {"l_um": 1}),
        ("w_mm", "0p5", {"w_um": 500}),
        ("w_um", "2mm", {"w_um": 2000}),
        ("temp_c", "m40", {"temp_k": 233.15}),
        ("T_degC", "0", {"temp_k": 273.15}),
        ("temp_k", "85°C", {"temp_k": 358.15}),
        ("vds_mv", "50", {"vds": 0.05}),
        ("vsb_v", "1", {"vbs": -1}),
        ("tox_angstrom", "40", {"tox_nm": 4}),
        ("dose_mrad", "1Grad", {"dose_mrad": 1000}),
        ("time_s", "5min", {"time_s": 300}),
        ("time_s", "1e3", {"time_s": 1000}),
        ("temp", "25", {"temp": 25}),
        ("lot", "1e3", {"lot": "1e3"}),
    ],
)
def test_a_field_takes_any_unit_that_a_header_can(field, text, expected):
    assert match_pattern(f"run_{{{field}}}", f"/run_{text}.csv").values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("m1_1Grad", {"dose_krad": 1e6}),
        ("m1_1p5Mrad(SiO2)", {"dose_krad": 1500}),
        ("m1_2MGy", {"dose_krad": 2e5}),
        ("m1_25Grad", {}),
        ("m1_stress_10µs", {"stress_time_s": 1e-5}),
        ("m1_10kcycles", {"cycle": 1e4}),
        ("m1_W1cm_L5micron", {"w_um": 1e4, "l_um": 5}),
        ("m1_77Kelvin", {"temp_k": 77}),
        ("77K/a/b/c/d/m1", {"temp_k": 77}),
        ("cryo_77K/a/b/c/d/m1", {}),
    ],
)
def test_units_in_names(path, expected):
    assert read_path(f"/{path}.csv").facts.values == pytest.approx(expected)
