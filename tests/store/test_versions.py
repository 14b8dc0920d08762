"""A store of each format version, made from the same two synthetic files. Never regenerate them.

Release 0.2.0 wrote version 1, and 0.3.0 version 2. Each holds the saved extraction ``first``.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import extract
from extract import store
from tests.batch.lab import codes, current, ingest, stored

FOLDER = Path(__file__).with_name("with-drain-sweeps")
pytestmark = pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")


@pytest.fixture(autouse=True)
def copied(tmp_path, monkeypatch):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("path", ["version-1.h5", "version-2.h5"])
def test_the_gate_sweeps_and_the_saved_result_open_whole(path):
    curves = stored(path)
    assert curves.table["vbs"].tolist() == [0, -1, -2]
    np.testing.assert_allclose(curves[1].id, current(curves[1].vgs, 0.6), rtol=1e-5)
    table = store.load_extraction(path, "first")[0]
    assert np.diff(table["vth"]).tolist() == pytest.approx([0.1, 0.1], abs=1e-3)


def test_version_2_holds_drain_sweeps_and_plans():
    drain = extract.read("version-2.h5", sweeps="drain")
    assert drain.table["vgs"].tolist() == [1.0, 1.5, 1.0, 1.5]
    np.testing.assert_allclose(drain[1].id, current(1.5, 0.5, drain[1].vds), rtol=1e-5)
    with store.open_store("version-2.h5") as opened:
        assert [origin.plan.splitlines()[0] for origin in opened.origins] == ["[[files]]"] * 2


def test_version_1_gains_its_drain_sweeps_and_loses_nothing():
    with h5py.File("version-1.h5", "r+") as file:
        file["drain_sweeps/mine"] = [1, 2]
    with pytest.raises(extract.DataError, match="no drain sweep"):
        extract.read("version-1.h5", sweeps="drain")
    outcome = ingest(["data"], "version-1.h5")
    assert (outcome.added, outcome.replaced, outcome.n_drain_sweeps) == (1, 0, 4)
    assert "gained" in codes(outcome)
    assert len(extract.read("version-1.h5", sweeps="drain")) == 4
    assert store.saved("version-1.h5")["stale"].tolist() == [False]
    with h5py.File("version-1.h5") as file:
        assert file["drain_sweeps.kept/mine"][:].tolist() == [1, 2]
