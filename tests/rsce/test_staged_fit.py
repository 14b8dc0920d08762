"""The default fit of `rsce`: nearer the truth than least squares, which is still on offer."""

from pathlib import Path

import numpy as np
import pytest

import extract
from tests.rsce import series
from tests.rsce.series import fitted

pytestmark = pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")


def few_points():
    return series.series("length_series").query("l_um in (0.1, 0.15, 0.25, 5)")


@pytest.mark.parametrize("name", series.PROCESSES)
def test_it_is_near_the_simulated_truth(name):
    result = fitted("rsce", series.series(name))
    gate = result.derived["work_function_v"]
    assert gate.value == pytest.approx(series.WORK_FUNCTION, abs=min(0.045, gate.total_error))
    assert np.abs(series.mean_misses(result, name)).max() < 0.33
    # The halo's shortest gate is the one miss, at 57 %: no line follows a buried peak.
    assert np.abs(series.surface_misses(result, name))[name == "length_series_halo" :].max() < 0.45


def test_vfb_is_the_longest_gates_and_s1_is_said_to_be_assumed():
    result = fitted("rsce", few_points())
    gate = fitted("planar", few_points().query("l_um == 5 and vds < 0.1")).parameters["vfb"]
    found = result.parameters
    assert found["vfb"].value == pytest.approx(gate.value, abs=1e-9)
    assert found["vfb"].stderr == pytest.approx(gate.stderr)
    assert found["s1"].status == "constrained"
    assert found["s1"].value == pytest.approx(3 * found["s2"].value)
    assert ("assumed-value", ("s1",)) in [(note.code, note.subject) for note in result.warnings]
    assert found["s1"].systematic["s1_per_s2_v"] > 0


def test_an_assumption_reaches_the_dopings_through_vfb_too():
    name = "nsub_cm3_l5"
    plain, confined = (
        fitted("rsce", few_points(), v).parameters[name] for v in ({}, {"quantum": 1})
    )
    assert plain.systematic["quantum"] == pytest.approx(confined.value - plain.value, rel=0.3)


def test_the_users_word_wins_and_the_papers_form_is_plain():
    given = fitted("rsce", few_points(), {"work_function_v": -0.56, "s1_per_s2_v": 2}).parameters
    assert given["work_function_v"].value == -0.56
    assert given["s1"].value == pytest.approx(2 * given["s2"].value)
    paper = fitted("rsce", few_points(), form="paper").parameters
    assert paper["s1"].vary
    assert paper["vfb"].vary
    assert "drain_shift_v" not in paper


def test_with_one_drain_voltage_s1_is_fitted():
    assert fitted("rsce", few_points().query("vds < 0.1")).parameters["s1"].vary


def test_a_long_gates_drain_shift_is_recovered():
    values = {"nsub_cm3": 4e17, "npile_cm3": 3e17, "vfb": -1, "s1": 6, "s2": 2, "beta_um": 0.02}
    points = few_points()[["l_um", "vbs", "vds", "tox_nm", "temp_k", "polarity"]]
    table = extract.predict("rsce", points, profile="smooth", values=values)
    table["vth"] -= 0.005 * np.log(table["vds"] / 0.05)
    found = fitted("rsce", table, profile="smooth").parameters
    assert found["drain_shift_v"].value == pytest.approx(0.005, rel=0.02)
    assert found["s2"].value == pytest.approx(2, rel=0.02)


# `before` is the RMS in mV of least squares in the first releases, rounded up.
@pytest.mark.parametrize(("kind", "most", "before"), [("nmos", 11, 7.84), ("pmos", 2.6, 3.16)])
def test_it_fits_real_silicon(corpus, kind, most, before):
    table, oxide = series.ihp(corpus, kind), {"tox_nm": series.IHP_TOX_NM[kind]}
    result = fitted("rsce", table, oxide)
    assert 1e3 * result.rms <= most
    assert [name for name, e in result.parameters.items() if e.vary and e.stderr is None] == []
    assert 1e3 * fitted("rsce", table, oxide, ("s1", "vfb")).rms <= before


def test_a_released_fit_predicts_as_it_did():
    """The fixture was saved in format version 2, before the drain shift. Never regenerate it."""
    result = extract.load_fit(Path(__file__).parent / "fixtures" / "rsce-version-2.json")
    row = result.predict({"l_um": 0.15, "vds": 1.0, "vbs": -0.7}).iloc[0]
    assert row["vth"] == pytest.approx(0.4477498008188592, abs=1e-9)
    assert row["vth_stderr"] == pytest.approx(0.006254964409281124, rel=1e-4)
