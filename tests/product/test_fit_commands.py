import json

import numpy as np
import pandas as pd
import pytest

import extract
from extract.models import MODELS
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import collect
from tests.product.synthetic import DELTA, DOPING, VFB, true_vth, vth_table

KNOWN = "--set tox_nm=20 --set tfield_nm=600"


@pytest.fixture
def table(tmp_path):
    vth_table().to_csv(tmp_path / "vth.csv", index=False)


def saved(path):
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


def test_curves_to_fit_to_prediction(vth, lab, tmp_path):
    run = vth(f"fit trench lab {KNOWN} --profile uniform --threshold classical -o out")
    assert run.status == 0 and "delta" in run.out
    fit = saved(tmp_path / "out/fit.json")
    values = [fit["parameters"][name]["value"] for name in ("delta", "vfb", "nsub_cm3")]
    assert values == pytest.approx([DELTA, VFB, DOPING], rel=0.01)
    assert fit["n_points"] == len(pd.read_csv(tmp_path / "out/residuals.csv")) == 12
    assert len(fit["provenance"]["inputs"]) == 4
    assert "vth fit trench lab" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    (tmp_path / "new.csv").write_text("W (nm);Vbs\n700;-0,5\n50;0\n")
    predicted = vth("predict out/fit.json new.csv --csv -")
    assert predicted.table["vth"][0] == pytest.approx(true_vth(0.7, -0.5), abs=2e-3)
    assert "warning" in predicted.err and "w_um" in predicted.err
    assert ".func" in vth("export out/fit.json").out

    assert vth("report out/fit.json -o again").status == 0
    assert saved(tmp_path / "again/fit.json") == fit


def test_predict_from_a_model_by_name(vth, table):
    values = f"{KNOWN} --set delta={DELTA} --set vfb={VFB} --set nsub_cm3={DOPING}"
    rows = vth(f"predict trench vth.csv {values} --csv -").table
    assert rows["vth"].to_numpy() == pytest.approx(vth_table()["vth"], abs=5e-5)


def test_an_earlier_result_among_the_curves_is_not_fitted_too(vth, lab):
    vth("extract lab --csv lab/vth.csv")
    assert "12 points" in vth(f"fit trench lab {KNOWN}").out
    assert "12 points" in vth(f"fit trench lab/vth.csv {KNOWN}").out


def test_compare_ranks_the_true_model_first(vth, table):
    lines = vth(f"compare planar,trench vth.csv {KNOWN}").out.splitlines()
    assert "trench" in lines[1] and "planar" in lines[2]


def test_a_fit_for_each_group_goes_on_past_one_that_fails(vth, tmp_path):
    shifted = vth_table().assign(wafer="B", vth=lambda rows: rows["vth"] + 0.1)
    broken = vth_table().assign(wafer="C", vth=np.nan)
    pd.concat([vth_table().assign(wafer="A"), shifted, broken]).to_csv("vth.csv", index=False)
    run = vth(f"fit trench vth.csv {KNOWN} --profile uniform --by wafer -o out")
    assert run.status == 1 and "could not be fitted" in run.err
    fits = [saved(path) for path in sorted(tmp_path.glob("out/**/fit.json"))]
    assert [f["parameters"]["vfb"]["value"] for f in fits] == pytest.approx(
        [VFB, VFB + 0.1], abs=1e-4
    )


def test_a_fit_saved_in_a_store_goes_stale_with_its_curves(vth, lab):
    vth("ingest lab -o lab.h5")
    assert vth(f"fit trench lab.h5 {KNOWN} --save narrow").status == 0
    assert ".func" in vth("export lab.h5 --name narrow").out
    assert "Did you mean 'narrow'" in vth("export lab.h5 --name narow").err
    vth("ingest lab -o lab.h5 --set temp_k=350")
    run = vth("report lab.h5 -o out")
    assert run.status == 0 and "have changed since 'narrow'" in run.err


def test_a_current_model_takes_drain_sweeps_from_a_table(vth, tmp_path):
    grid = [(vgs, vds) for vgs in (1.0, 1.5, 2.0) for vds in np.linspace(0.05, 1.5, 12)]
    pd.DataFrame(grid, columns=["vgs", "vds"]).to_csv("grid.csv", index=False)
    known = "--set radius_nm=30 --set nsub_cm3=7e17 --set tox_nm=4 --set w_um=1 --set l_um=0.1"
    truth = "--set mobility_cm2_vs=250 --set vfb=-1 --set polarity=n"
    assert vth(f"predict recessed-current grid.csv {known} {truth} --csv id.csv").status == 0
    assert vth(f"fit recessed-current id.csv {known} -o out").status == 0
    fit = saved(tmp_path / "out/fit.json")
    assert fit["n_points"] == 36
    assert fit["parameters"]["mobility_cm2_vs"]["value"] == pytest.approx(250, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("fit trenck vth.csv", 2, "Did you mean 'trench'"),
        ("fit trench vth.csv", 2, "--set tox_nm=VALUE"),
        (f"fit trench vth.csv {KNOWN} --set detla=1", 2, "Did you mean 'delta'"),
        (f"fit trench vth.csv {KNOWN} --free gamma", 2, "no parameter"),
        (f"fit trench vth.csv {KNOWN} --free delta=big", 2, "needs a number"),
        (f"fit trench vth.csv {KNOWN} --bound delta=2", 2, "LOW:HIGH"),
        (f"fit trench vth.csv {KNOWN} --form printed", 2, "exact, paper"),
        (f"fit trench vth.csv {KNOWN} --where 'w_um > 9'", 1, "matches none"),
        ("fit trench vth.csv --set tox_nm=20 --set tfield_nm=10", 1, "tfield_nm"),
        ("compare trench vth.csv", 2, "two or more"),
        ("compare trench,trench:papre vth.csv", 2, "Did you mean 'paper'"),
        ("compare recessed,recessed-current vth.csv", 2, "same quantity"),
        ("predict lost.json vth.csv", 1, "no such file"),
        ("predict vth.csv vth.csv", 1, "vth.csv"),
        ("predict planar vth.csv --csv vth.csv", 2, "destroy"),
        ("extract vth.csv", 1, "vth fit"),
    ],
)
def test_a_mistake_is_named(vth, table, line, status, said):
    run = vth(line)
    assert (run.status, said in run.err) == (status, True), run.err


@pytest.mark.parametrize("name", list(MODELS))
def test_models_describes_each_one_in_plain_text(vth, name):
    text = vth(f"models {name}").out
    assert "\\" not in text and " = " in text
    assert [q.name for q in MODELS[name]().quantities if q.name not in text] == []
    assert name in vth("models").out


def test_the_remedy_is_for_the_parameter_that_was_one_too_many(vth):
    source = extract.dataset_path("devsim/length_series.csv")
    command = f"fit rsce '{source}' --profile smooth --no-cross-validate --free s1 --free s2"

    def remedy(options):
        [line] = [n for n in vth(f"{command} {options}").err.splitlines() if "identifiable" in n]
        return line

    assert "leave α at 1" in (all_three := remedy("--free alpha"))
    assert "second drain voltage" not in all_three
    assert "S2 needs a second drain voltage" in remedy("--where 'vds < 0.1'")


def test_the_columns_chosen_for_curves_pass_over_a_table_of_thresholds(vth):
    table = extract.dataset_path("papers/zhang_davinci.csv")
    plain = vth(f"fit grooved '{table}'")
    for choice in ("vgs=V2", "vgs=1 --column id=2"):
        assert vth(f"fit grooved '{table}' --column {choice}").out == plain.out != ""


def test_a_few_output_curves_among_gate_sweeps_reach_a_current_fit(tmp_path):
    gate = pd.DataFrame({"vgs": np.linspace(0, 3, 61), "vds": 0.1})
    drain = pd.DataFrame({"vgs": 3.0, "vds": [0.2, 0.4, 0.6, 0.8]})
    rows = pd.concat([gate, drain])
    rows.assign(id=1e-4 * rows["vds"] * np.logaddexp(0, 20 * (rows["vgs"] - 1))).to_csv(
        tmp_path / "both.csv", index=False
    )
    points = collect(Data([tmp_path / "both.csv"]), "id", Context()).points(None)
    # The gate sweep's last row is also the drain sweep's first.
    assert len(points[["vgs", "vds"]].drop_duplicates()) == 65
