"""From files to a fit of the current: whatever sweeps they hold, less what extraction rejects."""

import numpy as np
import pandas as pd
import pytest

import extract
from extract.errors import DataError
from tests.cards.support import square_law, table_of, values_of

pytestmark = pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")
TRUTH = {"vto": 1.2, "kp": 1e-3, "lambda_per_v": 0.02}


def with_current(rows):
    return rows.assign(id=square_law(rows["vgs"], rows["vds"], *TRUTH.values()) + 1e-12)


TRANSFER = with_current(table_of(vgs=np.linspace(0, 5, 51), vds=[5.0]))
OUTPUT = with_current(table_of(vgs=[2.0, 3, 4, 5], vds=np.linspace(0, 8, 41)))


def a_file_for_each_gate_voltage(folder):
    TRANSFER.to_csv(folder / "idvg.csv", index=False)
    for vgs, rows in OUTPUT.groupby("vgs"):
        rows[["vds", "id"]].to_csv(folder / f"idvd_Vgs={vgs:g}V.csv", index=False)


def two_files(folder):
    TRANSFER.to_csv(folder / "transfer.csv", index=False)
    OUTPUT.to_csv(folder / "output.csv", index=False)


def output_curves_side_by_side(folder):
    wide = OUTPUT.pivot(index="vds", columns="vgs", values="id")
    wide.rename(columns="Id (Vgs={:g}V)".format).to_csv(folder / "wide.csv")


@pytest.mark.parametrize(
    "write", [a_file_for_each_gate_voltage, two_files, output_curves_side_by_side]
)
def test_output_curves_in_a_folder_give_lambda(write, tmp_path):
    write(tmp_path)
    result = extract.fit("level1", tmp_path)
    assert values_of(result, TRUTH) == pytest.approx(TRUTH, rel=1e-3)
    assert result.scores["gds_error"] < 1e-3
    assert ("gain_error" in result.scores) == (write is not output_curves_side_by_side)
    assert len(result.provenance["inputs"]) == len(list(tmp_path.iterdir()))


def test_a_size_that_only_the_gate_sweep_states_holds_for_the_drain_sweeps(tmp_path):
    TRANSFER.assign(w_um=50, l_um=5).to_csv(tmp_path / "m1_idvg.csv", index=False)
    OUTPUT.to_csv(tmp_path / "m1_idvd.csv", index=False)
    assert extract.fit("level1", tmp_path).parameters["kp"].value == pytest.approx(1e-4, rel=1e-3)


def test_points_that_form_no_sweep_are_fitted(tmp_path):
    biases = np.random.default_rng(0).uniform((2, 0.1), (5, 8), (60, 2))
    with_current(pd.DataFrame(biases, columns=["vgs", "vds"])).to_csv(
        tmp_path / "a.csv", index=False
    )
    result = extract.fit("level1", tmp_path / "a.csv")
    assert values_of(result, TRUTH) == pytest.approx(TRUTH, rel=1e-3)
    assert result.n_points == 60


@pytest.fixture
def limited(tmp_path):
    """A sweep that meets a limit of 0.1 A at 3 V, which its file doesn't state."""
    rows = table_of(vgs=np.linspace(0, 4, 81), vds=[3.0])
    rows["id"] = np.clip(square_law(rows["vgs"], 3, 2, 0.2), 1e-11, 0.1)
    rows.to_csv(tmp_path / "limited.csv", index=False)
    return tmp_path / "limited.csv"


@pytest.mark.parametrize("where", [None, "vgs < 3.12"])
def test_a_limit_that_the_file_does_not_state_is_not_fitted(limited, where):
    result = extract.fit("level1", limited, where=where)
    assert values_of(result, ["vto", "kp"]) == pytest.approx({"vto": 2, "kp": 0.2}, rel=1e-3)
    assert result.parameters["rs"].value == pytest.approx(0, abs=1e-3)
    assert set(result.left_out["reason"]) == {"at the compliance limit"}


def test_bsim4_does_not_bend_to_the_limit(limited):
    values = {"tox_nm": 50, "l_um": 2, "w_um": 1e4}
    result = extract.fit("bsim4", limited, values=values, starts=1)
    assert result.predict({"vgs": [2.9, 3.2]})["id"].tolist() == pytest.approx(
        [0.081, 0.144], rel=0.08
    )


def test_a_spike_and_a_limit_in_a_table_of_output_curves_are_not_fitted():
    rows = OUTPUT.assign(id=OUTPUT["id"].clip(upper=4e-3), polarity="n")
    rows.loc[70, "id"] *= 0.4
    result = extract.fit("level1", rows)
    assert values_of(result, TRUTH) == pytest.approx(TRUTH, rel=1e-3)
    assert set(result.left_out["reason"]) == {"a spike", "at the compliance limit"}


def test_a_papers_current_model_takes_both_kinds_of_sweep(tmp_path):
    given = {"tox_nm": 4, "nsub_cm3": 7e17, "radius_nm": 30, "l_um": 1, "w_um": 1, "polarity": "n"}
    truth = {"vfb": -0.8, "mobility_cm2_vs": 240}
    gate = table_of(vgs=np.linspace(0.5, 2.5, 21), vds=[0.05])
    for name, rows in (("idvg", gate), ("idvd", table_of(vgs=[1.5, 2], vds=np.linspace(0, 2, 11)))):
        currents = extract.predict("recessed-current", rows, values=given | truth)
        currents[["vgs", "vds", "id"]].to_csv(tmp_path / f"{name}.csv", index=False)
    result = extract.fit("recessed-current", tmp_path, values=given, starts=1)
    assert result.n_points == 43
    assert values_of(result, truth) == pytest.approx(truth, rel=1e-4)


def test_a_table_of_thresholds_gives_gamma_and_phi(tmp_path):
    bias = np.arange(5.0)
    table = pd.DataFrame({"Vsb": bias, "Vth": 1 + 0.9 * (np.sqrt(0.7 + bias) - np.sqrt(0.7))})
    table.round(5).to_csv(tmp_path / "table.csv", index=False)
    result = extract.load_fit(
        extract.fit("level1", tmp_path / "table.csv").save(tmp_path / "f.json")
    )
    truth = {"vto": 1, "gamma": 0.9, "phi": 0.7}
    assert values_of(result, truth) == pytest.approx(truth, rel=1e-3)
    with pytest.raises(DataError, match="only thresholds"):
        extract.fit("bsim4", tmp_path / "table.csv")
