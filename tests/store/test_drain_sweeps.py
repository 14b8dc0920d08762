"""Drain sweeps are kept beside the gate sweeps, and given only to those who ask for them."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import extract
from extract import store
from tests.batch.lab import assert_same_curves, current, ingest, write_sweep

VDS = np.linspace(0, 1.8, 19)


def write_output_curves(path, vth=0.5):
    parts = [pd.DataFrame({"vgs": g, "vds": VDS, "id": current(g, vth, VDS)}) for g in (1.0, 1.5)]
    pd.concat(parts).to_csv(path, index=False)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sweep(tmp_path / "d" / "m1_idvg.csv", curves=3)
    write_output_curves("d/m1_idvd.csv")
    write_output_curves("d/m2_idvd.csv", 0.6)
    ingest(["d"], "lab.h5")
    return "lab.h5"


@pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")
def test_each_kind_comes_back_as_from_the_files(lab):
    assert_same_curves(extract.read(lab), extract.read("d"))
    drain = extract.read(lab, sweeps="drain")
    assert_same_curves(drain, extract.read("d", sweeps="drain"))
    assert drain.table["vgs"].tolist() == [1.0, 1.5, 1.0, 1.5]
    np.testing.assert_allclose(drain[3].vds, VDS)
    np.testing.assert_allclose(drain[3].id, current(1.5, 0.6, VDS))


def test_plain_h5py_finds_the_gate_sweeps_where_they_were(lab):
    with h5py.File(lab) as file:
        assert len(file["curves/device"]) == 3
        assert file["files/n_drain_sweeps"][:].tolist() == [2, 0, 2]
        np.testing.assert_allclose(file["drain_sweeps/samples/vds"][:19], VDS)


def test_a_fit_goes_stale_with_the_drain_sweeps_that_it_used(lab):
    hashes = extract.read(lab, sweeps="drain").table["sha256"]
    store.save_fit(lab, "m1", "{}", [hashes[0]])
    store.save_fit(lab, "m2", "{}", [hashes[2]])
    write_output_curves("d/m1_idvd.csv", 0.4)
    assert ingest(["d"], lab).replaced == 1
    assert store.saved(lab).set_index("name")["stale"].to_dict() == {"m1": True, "m2": False}
    np.testing.assert_allclose(extract.read(lab, sweeps="drain")[0].id, current(1.0, 0.4, VDS))


def test_curves_in_memory_and_other_stores_bring_both_kinds(lab):
    extract.ingest(extract.read(lab), extract.read(lab, sweeps="drain"), store="made.h5")
    extract.ingest("made.h5", store="merged.h5")
    assert len(extract.read("merged.h5")) == 3
    assert len(extract.read("merged.h5", sweeps="drain")) == 4


def test_the_kinds_are_not_mixed_by_mistake(lab):
    with pytest.raises(extract.DataError, match="can't be one set"):
        extract.Curves.concat([extract.read(lab), extract.read(lab, sweeps="drain")])
    with pytest.raises(extract.UsageError, match="Give gate sweeps"):
        extract.extract_vth(extract.read(lab, sweeps="drain"))
    with pytest.raises(extract.UsageError, match="Choose from: gate, drain"):
        extract.read(lab, sweeps="output")


def test_a_fault_among_drain_sweeps_spares_the_gate_sweeps_and_is_told(lab):
    gate, drain = (Path(f"d/m1_{kind}.csv").read_text() for kind in ("idvg", "idvd"))
    lines = drain.splitlines()
    lines[8] = lines[8].rpartition(",")[0] + ",oops"
    Path("both.csv").write_text(gate + "\n" + "\n".join(lines) + "\n")
    Path("vth-plan.toml").write_text(
        'format_version = 1\n[[files]]\nmatch = "both.csv"\n'
        'tables = [{ block = 1 }, { block = 2, sweeps = "drain" }]\n'
    )
    outcome = ingest(["both.csv"], lab)
    assert outcome.failed == []
    assert (outcome.n_curves, outcome.n_drain_sweeps) == (3, 0)
    (note,) = (note for note in outcome.notes if note.code == "drain-sweeps-lost")
    assert "both.csv" in note.message and "'oops'" in note.message
    with pytest.raises(extract.DataError, match="'oops'"):
        extract.read("both.csv", sweeps="drain")
