"""How well the models fit device simulation and real silicon, with no starting values."""

import numpy as np
import pytest

from extract.fitting import FitSettings, fit
from extract.fitting.setup.preparation import prepare
from extract.fitting.statistics.term_selection import without_poor_terms
from extract.models import get_model
from tests.models.fits import DATASETS, fitted, free_names, thresholds

DEVSIM = DATASETS / "devsim"
DAVINCI = DATASETS / "papers" / "zhang_davinci.csv"
OXIDES = {"nmos": 2.9, "pmos": 3}


def test_grooved_on_zhangs_simulations():
    plain = fitted("grooved", DAVINCI)
    assert free_names(plain) == {"vfb"}
    assert (plain.rms, plain.max_error) == pytest.approx((0.0278, 0.0566), abs=1e-4)
    assert fitted("grooved", DAVINCI, free=["radius_scale"]).rms == pytest.approx(0.0247, abs=1e-4)
    fillet = fitted("grooved", DAVINCI, options={"radius_law": "fillet"})
    assert len(free_names(fillet)) == 3
    assert fillet.rms == pytest.approx(0.0170, abs=1e-4)


def test_recessed_on_the_simulated_concave_channels():
    exact = fitted("recessed", DEVSIM / "concave.csv")
    assert free_names(exact) == {"vfb"}
    assert exact.rms <= 0.0015
    assert exact.derived["work_function_v"].value == pytest.approx(4.05 - 4.61, abs=0.005)
    classical = fitted("recessed", DEVSIM / "concave.csv", options={"threshold": "classical"})
    assert free_names(classical) == {"vfb", "vfb_per_decade", "phi_excess"}
    assert classical.rms <= 0.015
    paper = fitted("recessed", DEVSIM / "concave.csv", options={"form": "paper"})
    assert paper.rms > 10 * exact.rms
    assert "outside-validity" in [note.code for note in paper.warnings]


@pytest.mark.parametrize(("sidewall", "most"), [("lumped", 0.0025), ("distributed", 0.0027)])
def test_trench_on_silicon(corpus, sidewall, most):
    where = "l_um == 10 and temp_k == 300 and abs(vds) < 0.1"
    folder, options = corpus / "ihp-sg13g2" / "pmos", {"sidewall": sidewall}
    result = fitted("trench", folder, where, options, tox_nm=3, tfield_nm=400)
    assert result.n_points == 49
    assert result.rms <= most


@pytest.fixture(scope="module")
def processes(corpus):
    return {
        kind: fitted(
            "geometry",
            corpus / "ihp-sg13g2" / kind,
            "temp_k == 300",
            cross_validate=True,
            tox_nm=tox_nm,
            tfield_nm=400,
        )
        for kind, tox_nm in OXIDES.items()
    }


@pytest.mark.parametrize(("kind", "points", "most"), [("nmos", 570, 0.015), ("pmos", 798, 0.012)])
def test_geometry_predicts_a_whole_process(processes, kind, points, most):
    result = processes[kind]
    assert result.n_points == points
    assert len(free_names(result)) <= 24
    assert result.prediction_rms <= min(most, 1.5 * result.rms)


@pytest.mark.parametrize(("kind", "most"), [("nmos", 0.0105), ("pmos", 0.0095)])
def test_geometry_fits_a_whole_process(processes, kind, most):
    assert processes[kind].rms <= most


@pytest.mark.parametrize(("kind", "most"), [("nmos", 0.012), ("pmos", 0.010)])
def test_geometry_fits_a_whole_process_at_four_temperatures(corpus, processes, kind, most):
    table = thresholds(corpus / "ihp-sg13g2" / kind)
    # To save time it sets out from the fit at 300 K.
    room = processes[kind].parameters
    starts = {name: estimate.value for name, estimate in room.items() if estimate.vary}
    starts["nsub_cm3"] *= 1.5  # It may have ended on its bound, which moves with the data.
    values = {"tox_nm": OXIDES[kind], "tfield_nm": 400, "quantum": 0, "npoly_cm3": 0}
    settings = FitSettings(values, starts, cross_validate=False, starts=1)
    result = fit(get_model("geometry"), table, settings)
    assert result.points["temp_k"].nunique() == 4
    assert result.rms <= most
    assert not {"mixed-temperatures", "temperature-law"} & {note.code for note in result.warnings}


def test_geometry_holds_terms_back_on_a_sparse_family(corpus):
    folder = corpus / "sky130" / "nfet_01v8"
    result = fitted("geometry", folder, cross_validate=True, tox_nm=4.1, tfield_nm=400)
    assert result.prediction_rms <= 1.5 * result.rms
    assert len(free_names(result)) < 15


def test_geometry_chooses_the_same_terms_when_the_data_changes_by_rounding(corpus):
    table = thresholds(corpus / "sky130" / "nfet_01v8")
    settings = FitSettings({"tox_nm": 4.1, "tfield_nm": 400})
    choices = []
    for seed in range(3):
        rounding = 1e-9 * np.random.default_rng(seed).standard_normal(len(table))
        posed = prepare(get_model("geometry"), table.assign(vth=table["vth"] + rounding), settings)
        chosen = without_poor_terms(posed.problem, posed.roles.starts, posed.table, settings)[0]
        choices.append(chosen.space.names)
    assert len(choices[0]) < len(posed.problem.space)
    assert choices == [choices[0]] * 3
