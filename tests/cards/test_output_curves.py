"""Cards from output curves: g_ds and gain against the data's formula, stress, and legal sizes."""

import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import extract
from datasets.cmos.make import five_volt_current, five_volt_family, thick_oxide_family
from extract import fitting
from extract.cards import checks, scores
from tests.cards.support import (
    card_of,
    codes,
    fitted,
    free_names,
    needs_ngspice,
    simulated,
    square_law,
    table_of,
)

DISTANCES = (0.3, 0.6, 2.5)


@pytest.fixture(scope="module")
def five_volt_fit():
    return fitted("bsim4", five_volt_family(), {"tox_nm": 11})


@pytest.fixture(scope="module")
def stressed_fit():
    """Devices of one size, whose V_th and mobility follow their distance to the isolation."""
    parts = []
    for sa_um in DISTANCES:
        for gates in (None, (1.2, 3)):
            curves = thick_oxide_family(
                [(10, 1)], "p", (0.1, 3.3), (0,), step=0.1, gates=gates, current=stressed(sa_um)
            )
            parts.append(fitting.curve_points(curves).assign(sa_um=sa_um, device=f"at {sa_um}"))
    return fitted("bsim4", pd.concat(parts), {"tox_nm": 11})


def stressed(sa_um):
    def current(vgs, vds, vbs, l_um, w_um, temp_k=300.0, mobility=0.013, shift=0.0):
        nearness = 1 / (sa_um + 0.5)
        mobility, shift = mobility * (1 + 0.25 * nearness), shift + 0.03 * nearness
        return five_volt_current(vgs, vds, vbs, l_um, w_um, temp_k, mobility, shift)

    return current


def test_the_gain_of_a_thick_oxide_is_met_at_sizes_that_were_not_measured(five_volt_fit):
    rows = table_of(vgs=[1.5, 2.2], vds=[2.5, 3.5], l_um=[0.8, 2.2, 8, 14], w_um=[1.5, 12], vbs=[0])

    def slope(name):
        up, down = (
            five_volt_current(**rows.assign(**{name: rows[name] + h})) for h in (1e-3, -1e-3)
        )
        return up - down

    card = fitting.predict(five_volt_fit, rows)[0]
    ratio = (card["gm"] / card["gd"]) / (slope("vgs") / slope("vds"))
    assert ratio.min() > 0.7
    assert ratio.max() < 1.4
    assert five_volt_fit.scores["gain_error"] < 0.1
    assert codes(five_volt_fit) <= {"held", "left-out", "not-simulated"}


def test_the_comments_say_that_the_output_resistance_was_fitted(five_volt_fit):
    words = " ".join(fitting.export_spice(five_volt_fit).replace("*", " ").split())
    assert "Fitted to DC gate and drain sweeps" in words
    assert "Capacitance, leakage and noise were not fitted" in words
    assert ".subckt" not in words
    assert {"pvag", "pdits", "pscbe2"} <= free_names(five_volt_fit)


@needs_ngspice
def test_the_card_runs_from_half_the_smallest_size_to_twice_the_largest(five_volt_fit):
    sizes = {"l_um": np.geomspace(0.23, 31, 6), "w_um": np.geomspace(0.23, 31, 6)}
    at = {"temp_k": [300], "vbs": [0, -5], "vds": [0.1, 5]}
    curves = simulated(card_of(five_volt_fit), "n", np.linspace(3, 5, 3), **sizes, **at)
    assert curves.id.min() > 0


@needs_ngspice
def test_a_card_that_is_forced_to_stop_below_its_sizes_says_so():
    curves = thick_oxide_family([(10, 1)], drains=(0.1,), bodies=(0,))
    result = fitted("bsim4", curves, {"tox_nm": 7, "pclm": 1, "lpclm": -0.7})
    assert "Pclm" in next(n.message for n in result.warnings if n.code == "illegal-size")
    assert "negative-conductance" not in codes(result)


def square_law_points(card_lambda):
    """A gate sweep and two output curves of each of two lengths, and a card of this LAMBDA."""
    parts = []
    for l_um, lambda_per_v in zip((1.0, 10.0), card_lambda, strict=True):
        gate = table_of(vgs=np.linspace(1.2, 4, 29), vds=[8.0])
        drains = [table_of(vgs=[vgs], vds=np.linspace(0.25, 8, 32)) for vgs in (2.0, 3.0)]
        for rows in (gate, *drains):
            currents = {
                name: square_law(rows["vgs"], rows["vds"], 1, 1e-3, each)
                for name, each in (("id", 0.01), ("id_card", lambda_per_v))
            }
            parts.append(rows.assign(**currents, l_um=l_um, curve=len(parts)))
    return pd.concat(parts).assign(w_um=1.0, vbs=0.0, vth=1.0, vth_card=np.nan, region="above")


def test_the_scores_of_g_ds_and_gain_by_hand():
    found = scores.score(scores.misses(square_law_points([0.012, 0.012]), subthreshold=True))
    assert found["gds_error"] == pytest.approx(0.2)
    # The gain goes as 1/LAMBDA + V_DS, and the windows are centred on 4 and 6 V.
    ratios = [(1 / 0.01 + vds) / (1 / 0.012 + vds) for vds in (4, 6)]
    assert found["gain_error"] == pytest.approx(np.sqrt(np.prod(ratios)) - 1)
    assert found["gain_missed"] == 0
    vds = np.linspace(0.25, 8, 32)
    assert found["output_rms"] == pytest.approx(
        np.sqrt(np.mean((0.002 * vds / (1 + 0.01 * vds)) ** 2))
    )


def test_one_length_whose_gain_is_missed_is_named():
    points = square_law_points([0.01, 0.002])
    misses = scores.misses(points, subthreshold=True)
    [note] = checks.length_notes(misses, scores.curves_of(points))
    assert note.values["l_um"] == [10]
    assert "the gain by a factor of 4.8" in note.message
    assert scores.score(misses)["gain_missed"] == 0.5


def test_a_length_with_no_output_curve_is_said_to_be_unchecked():
    points = square_law_points([0.01, 0.01]).query("curve < 4")
    misses = scores.misses(points, subthreshold=True)
    [note] = checks.length_notes(misses, scores.curves_of(points))
    assert note.code == "gain-unchecked"
    assert note.values["l_um"] == [10]


def test_output_curves_alone_give_a_card_and_ask_for_gate_sweeps():
    curves = thick_oxide_family([(10, 1)], bodies=(0,), step=0.1, gates=(1.2, 2, 3.3))
    result = fitted("bsim4", fitting.curve_points(curves), {"tox_nm": 7})
    assert result.scores["output_rms"] < 0.02
    assert result.scores["gds_error"] < 0.15
    assert "no-gate-sweeps" in codes(result)


@needs_ngspice
@pytest.mark.parametrize("mode", ["", "ps", "hs"])
@pytest.mark.parametrize("layout", ["sa=0.45u", "sb=0.45u", "sa=0.3u sb=0.669231u"])
def test_the_subcircuit_follows_a_layout_that_was_not_measured(
    stressed_fit, layout, mode, tmp_path
):
    loaded = fitting.from_json(fitting.to_json(stressed_fit))
    (tmp_path / "card.lib").write_text(fitting.export_spice(loaded, name="p5"))
    lines = [
        "t",
        ".include card.lib",
        "vg g 0 -2",
        "vd d 0 -1",
        f"x1 d g 0 0 p5 l=1u w=10u {layout}",
    ]
    lines += [".control", "op", "wrdata out.txt i(vd)", "quit", ".endc", ".end", ""]
    (tmp_path / "t.cir").write_text("\n".join(lines))
    command = ["ngspice", "-n", *["-D", f"ngbehavior={mode}"] * bool(mode), "-b", "t.cir"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60)
    amps = np.loadtxt(tmp_path / "out.txt")[-1]
    rows = table_of(vgs=[-2], vds=[-1], l_um=[1], w_um=[10], vbs=[0], sa_um=[0.45, 2.5])
    near, far = -fitting.predict(loaded, rows)[0]["id"]
    assert amps == pytest.approx(near, rel=1e-3)
    truth = [stressed(sa_um)(2.0, 1.0, 0, 1, 10) for sa_um in (0.45, 2.5)]
    assert amps / far == pytest.approx(truth[0] / truth[1], rel=0.01)


def test_one_layout_needs_no_subcircuit():
    curves = thick_oxide_family([(10, 1)], drains=(0.1,), bodies=(0,))
    curves = replace(curves, table=curves.table.assign(sa_um=1.0))
    assert card_of(fitted("bsim4", curves, {"tox_nm": 7}))[0] == ".model dut nmos"


def test_the_report_shows_output_curves_and_gain(stressed_fit, tmp_path):
    extract.write_report(stressed_fit, tmp_path / "out")
    figures = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert {"curves-main_output-linear", "curves-1_output-gds", "gds", "gain"} <= figures
    devices = pd.read_csv(tmp_path / "out" / "devices.csv")
    assert devices["gain_error_pct"].max() < 20
