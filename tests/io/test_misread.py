"""Files that are easy to misread, through the Python interface, against their known thresholds."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import extract
from extract.csv_text import write_csv
from extract.curves import drain_voltages
from extract.devices import device_numbers
from extract.errors import DataError, VthWarning
from extract.io import read_file, read_points
from extract.labels import history_columns

FOLDER = Path(__file__).with_name("misread")


def curves(name, **options):
    """The file's curves, and the guesses that were said on the way."""
    with warnings.catch_warnings(record=True, action="always") as said:
        found = extract.read(FOLDER / name, **options)
    return found, [str(each.message) for each in said if each.category is VthWarning]


def thresholds(name, **options):
    with warnings.catch_warnings(action="ignore"):
        return extract.extract_vth(curves(name, **options)[0])


@pytest.mark.parametrize(
    ("name", "vth", "within", "vds", "guessed"),
    [
        ("transfer_beside_output_table.csv", [0.819], 0.003, 0.1, None),
        ("legend_beside_data.csv", [0.511, 0.711], 0.003, 0.05, "taken as drain currents"),
        ("three_scans_from_zero.dat", [1.09] * 3, 0.05, 0.1, "ramp dropped"),
        ("memory_loop_from_zero.csv", [1.020, -0.180], 0.003, 0.05, "ramp dropped"),
    ],
)
def test_thresholds(name, vth, within, vds, guessed):
    table, said = thresholds(name), curves(name)[1]
    np.testing.assert_allclose(table["vth"], vth, atol=within)
    assert set(table["vds"]) == {vds}
    assert [guessed in message for message in said] == ([True] if guessed else [])


def test_each_table_of_a_sheet_is_read_alone():
    assert np.diff(curves("transfer_beside_output_table.csv")[0].offsets).tolist() == [71]
    table = curves("legend_beside_data.csv")[0].table
    assert table["vbs"].tolist() == [0, -1]
    assert table[["w_um", "l_um"]].isna().all(axis=None)


def test_two_bad_bias_readings_merge_no_legs():
    table = thresholds("dual_sweep_merged.txt")
    assert table["direction"].tolist() == ["forward", "reverse"]
    np.testing.assert_allclose(table["vth"], [0.020, -0.180], atol=0.005)
    assert "2 stray readings" in curves("dual_sweep_merged.txt")[1][0]


@pytest.mark.parametrize(
    ("name", "source", "vds", "vth"),
    [("pmos_source_at_supply.csv", 1.2, -0.1, -0.469), ("pFET_IdVg_Vd_50mV.csv", 3, -0.05, -0.352)],
)
def test_a_source_that_the_data_does_not_show_is_asked_for(name, source, vds, vth):
    with pytest.raises(DataError, match="--set vs=VOLTS") as refusal:
        read_file(FOLDER / name)
    assert f"vs={source}" not in str(refusal.value)
    table = thresholds(name, values={"vs": source})
    assert table.loc[np.isclose(table["vds"], vds), "vth"].item() == pytest.approx(vth, abs=0.003)


def test_the_source_is_where_the_current_vanishes():
    name = "pmos_source_below_sweep_top.csv"
    table = thresholds(name)
    assert table["vds"].tolist() == [-0.9, -0.45, -0.05, 0]
    assert table["vth"][2] == pytest.approx(-0.411, abs=0.003)
    assert "the source is at 0.9 V" in curves(name)[1][0]
    assert curves(name, values={"vs": 0.9})[1] == []


def test_a_stress_series_is_one_device_with_a_time():
    table = thresholds("stress_series.csv")
    assert (set(device_numbers(table)), history_columns(table)) == ({0}, ["time_s"])
    shifts = table["vth"] - table["vth"][0]
    np.testing.assert_allclose(shifts, 0.005 * table["time_s"] ** 0.2, atol=0.001)


def test_labels_stay_as_written_through_a_store_a_selection_and_csv(tmp_path):
    written = [["1.1", "007", "20240304123401"], ["1.10", "2E5", "20240304123402"]]
    names = ["die", "lot", "serial"]
    extract.ingest(FOLDER / "labels.csv", store=tmp_path / "lab.h5")
    with warnings.catch_warnings(action="ignore"):
        table = extract.extract_vth(tmp_path / "lab.h5")
        for where in ("die == 1.10", "die == '1.10'", "lot == '2E5'", "serial == 20240304123402"):
            assert extract.extract_vth(tmp_path / "lab.h5", where=where)["die"].tolist() == ["1.10"]
    stream = io.StringIO()
    write_csv(table, stream)
    (tmp_path / "vth.csv").write_text(stream.getvalue(), encoding="utf-8")
    as_text = pd.read_csv(tmp_path / "vth.csv", dtype=str)
    for found in (table, as_text, read_points(tmp_path / "vth.csv")):
        assert found[names].to_numpy().tolist() == written


def test_dies_of_a_threshold_table_stay_apart():
    assert read_points(FOLDER / "by-die.csv")["die"].unique().tolist() == ["1.1", "1.10"]


def test_a_length_without_a_unit_is_a_warning_until_it_is_given():
    name = "gate_length_without_unit.csv"
    (said,) = curves(name)[1]
    assert "l_um has no unit, taken as µm" in said and name in said
    assert curves(name, values={"l_um": 0.01, "tox_nm": 1})[1] == []


def test_a_count_of_cycles_is_no_temperature():
    assert curves("cell_10K_cycles.csv")[0].table["temp_k"].isna().all()


def test_generic_channels_with_a_first_curve_that_is_always_on():
    table = thresholds("easyexpert_generic_channels.csv")
    assert table[["vds", "vbs"]].to_numpy().tolist() == [[0.05, 0], [0.05, -1], [0.05, -2]]
    np.testing.assert_allclose(table["vth"][1:], [0.313, 0.563], atol=0.005)


def test_a_rig_that_calls_its_gate_the_drain():
    with pytest.raises(DataError, match="vth inspect"):
        read_file(FOLDER / "rig_calls_gate_Ud.dat")
    table = thresholds("rig_calls_gate_Ud.dat", columns={"vgs": "1", "id": "2,3,4"})
    assert len(table) == 3
    assert table["vth"][0] == pytest.approx(3.13, abs=0.06)


@pytest.mark.parametrize(
    ("name", "drive"), [("gate_tied_to_drain.csv", "gate"), ("load_resistor.csv", "load")]
)
def test_a_moving_drain_voltage_is_marked_and_can_be_rebuilt(name, drive):
    found, _ = curves(name)
    assert (found.table["drain_drive"].item(), found.table["vds"].isna().item()) == (drive, True)
    np.testing.assert_allclose(drain_voltages(found), pd.read_csv(FOLDER / name)["Vds"], atol=0.002)
