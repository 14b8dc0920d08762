"""The current models, through the same driver."""

import numpy as np
import pytest

from extract.curves import Curves, Sweep
from extract.fitting import FitSettings, curve_points, fit, predict
from extract.models import get_model
from tests.fitting.toys import codes, grid, made, mirrored, values_of

HIDDEN = {"vfb": -0.8, "mobility_cm2_vs": 240.0}
RECESSED = {"tox_nm": 4, "nsub_cm3": 7e17, "radius_nm": 30, "l_um": 0.1}
GROOVED = {"tox_nm": 4, "radius_nm": 20, "depth_nm": 120, "nchannel_cm3": 1e17, "nsub_cm3": 1e16}
GROOVED |= {"angle_deg": 40}


def fitted(name, table, given, **options):
    return fit(get_model(name, **options), table, FitSettings(given, starts=1))


def recessed_curves(points=40):
    sweeps, vgs = [], np.linspace(0, 2.5, points)
    for w_um, vds in ((1.0, 0.05), (1.0, 1.5), (20.0, 0.05)):
        table = grid(vgs=vgs, w_um=[w_um], vds=[vds])
        current = made(get_model("recessed-current"), table, RECESSED | HIDDEN)["id"].to_numpy()
        sweeps.append(Sweep(vgs, current, meta={"w_um": w_um, "vds": vds, "polarity": "n"}))
    return Curves.from_sweeps(sweeps)


@pytest.mark.parametrize("form", ["exact", "paper"])
@pytest.mark.parametrize(
    ("name", "given"), [("recessed-current", RECESSED), ("grooved-current", GROOVED)]
)
def test_drain_sweeps_give_back_their_parameters(name, given, form):
    table = grid(vgs=(1.2, 1.6, 2.0), vds=np.linspace(0, 1.5, 8), w_um=[2])
    table = mirrored(made(get_model(name, form=form), table, given | HIDDEN))
    result = fitted(name, table, given, form=form)
    assert values_of(result, HIDDEN) == pytest.approx([0.8, 240], rel=1e-5)
    rows, _ = predict(result, table)
    assert list(rows["id"]) == pytest.approx(table["id"], rel=1e-5)
    assert rows["gm"].max() > 0 and rows["gd"].max() > 0


def test_many_samples_of_curves_give_back_their_parameters():
    points = curve_points(recessed_curves(1500))
    result = fitted("recessed-current", points, RECESSED)
    assert result.n_points == 4500
    assert values_of(result, HIDDEN) == pytest.approx(list(HIDDEN.values()), rel=1e-6)


def test_a_small_curve_counts_as_much_as_a_large_one():
    points = curve_points(recessed_curves())
    points = points[points["vds"] < 0.1]
    points = points.assign(id=points["id"] * np.where(points["w_um"] == 1, 1.02, 0.98))
    result = fitted("recessed-current", points, RECESSED)
    assert result.parameters["mobility_cm2_vs"].value == pytest.approx(240, rel=2e-3)
    assert result.rms == pytest.approx(np.sqrt(np.mean(result.points["residual"] ** 2)))


@pytest.mark.parametrize(
    "recorded",
    [
        lambda p: p.assign(id=p["id"] / p["w_um"], id_unit="A/um"),
        lambda p: p.assign(id=p["id"] / p["w_um"], id_unit="A/um", w_um=np.nan),
        lambda p: p.assign(id=4 * p["id"], multiplier=4),
        lambda p: mirrored(p).assign(id=p["id"]),
    ],
    ids=["per width", "per unknown width", "in parallel", "magnitudes"],
)
def test_currents_recorded_otherwise_give_the_same_mobility(recorded):
    result = fitted("recessed-current", recorded(curve_points(recessed_curves())), RECESSED)
    assert result.parameters["mobility_cm2_vs"].value == pytest.approx(240, rel=1e-6)
    assert "currents-converted" in codes(result)


def test_each_sample_carries_the_flags_of_its_curve():
    points = curve_points(recessed_curves(2), ["a", "", "b"])
    assert list(points["flags"]) == ["a", "a", "", "", "b", "b"]
    assert list(points["curve"]) == [0, 0, 1, 1, 2, 2]
