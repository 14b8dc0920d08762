"""Which curves are of one transistor, and what the user is told about it."""

import numpy as np
import pandas as pd
import pytest

import extract
from extract import devices
from extract.io.sniff.names.file_names import read_path
from extract.labels import join_tables
from extract.messages import Remedy
from extract.threshold import RESULT_COLUMNS
from tests.devices.trees import outcome, random_tree
from tests.threshold.devices import VGS, ekv

pytestmark = pytest.mark.filterwarnings("ignore::extract.VthWarning")


def table_of(*paths, **columns):
    """The table that files of these names give."""
    places = [read_path(f"lab/{path}.csv", "/") for path in paths]
    rows = [
        {"file": p.path, "folder": p.folder, "device": p.device} | p.facts.values for p in places
    ]
    return pd.DataFrame(rows).assign(**columns)


def write(path, vds=0.05, **device):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pd.DataFrame({"Vgs": VGS, "Vds": vds, "Id": ekv(VGS, vds, **device)})
    frame.to_csv(path, index=False)


@pytest.mark.parametrize(
    "paths",
    [
        ("chipA/100K/nmos/m1", "chipA/200K/nmos/m1"),
        ("77K/a/b/c/d/m1", "300K/a/b/c/d/m1"),
        ("die/m1", "die_10Mrad/m1", "die_1Grad/m1"),
        ("fresh/nmos/m1", "stress_100s/nmos/m1"),
        ("m1_loVd", "m1_hiVd", "m1_Vds_high", "m1-Idsat"),
        ("lowVd/m1", "highVd/m1"),
        ("m1/IdVg", "m1/output", "m1/vds_50mV", "m1_IdVd"),
        ("transfer curves/m1", "output curves/m1"),
        ("m1_IdVg2", "m1_IdVd2"),
        ("n~dc_idvg~300K", "n~dc_idvd_vth_vbmin~300K"),
    ],
)
def test_names_that_differ_in_how_it_was_measured_are_one_transistor(paths):
    assert devices.device_numbers(table_of(*paths)).tolist() == [0] * len(paths)


@pytest.mark.parametrize(
    "paths",
    [
        ("chipA/100K/nmos/m1", "chipB/100K/nmos/m1"),
        ("100K/chipA/m1", "200K/chipB/m1"),
        ("m1_IdVg2", "m12_IdVg"),
        ("m_IdVg_low_doping", "m_IdVg_high_doping"),
        ("m_idvg_lvt", "m_idvg_hvt"),
        ("nbti_Vg2V/m1", "nbti_Vg3V/m1"),
        ("anneal_150C/m1", "anneal_200C/m1"),
        ("125C/x/25C/y/m1", "150C/x/25C/y/m1"),
        ("25Grad/m1", "85Grad/m1"),
        ("w1u_l1u(8008_1_IDVG)", "w1u_l1u(8008_2_IDVD)"),
    ],
)
def test_other_words_tell_transistors_apart(paths):
    assert devices.device_numbers(table_of(*paths)).tolist() == [0, 1]


def test_a_temperature_that_the_curve_was_not_measured_at_names_a_sample():
    paths = ("125C/nmos/m1", "150C/nmos/m1")
    assert devices.device_numbers(table_of(*paths, temp_k=298.0)).tolist() == [0, 1]
    assert devices.device_numbers(table_of(*paths, temp_k=[396.0, 421.0])).tolist() == [0, 0]


def test_drain_sweeps_go_with_their_gate_sweep_even_if_they_state_less():
    table = table_of("m1/idvg", "m1/idvd_Vgs=2V", "m1/Vg3V", "m2/idvd_Vgs=2V").assign(
        vds=[0.05, *[np.nan] * 3], vgs=[np.nan, 2, 3, 2], l_um=[1, *[np.nan] * 3]
    )
    assert devices.state_numbers(table.assign(polarity=["n", "", "", ""])).tolist() == [0, 0, 0, 1]
    assert read_path("m1/idvd_Vgs=-2.5V.csv").vgs == -2.5
    assert read_path("m1/idvd_Vgs_0_to_5V.csv").vgs is None


def test_states_are_apart_even_where_only_a_far_folder_names_them():
    table = table_of(
        *(f"{top}/a/b/c/m1" for top in ("x_fresh", "x_1Mrad", "x_2Mrad", "x_2Mrad/sat"))
    )
    assert devices.device_numbers(table).tolist() == [0, 0, 0, 0]
    assert devices.state_numbers(table).tolist() == [0, 1, 2, 2]


def test_names_are_short_and_differ():
    table = table_of("a/77K/x/m1", "a/300K/x/m1", "b/x/m1", "b/x/m2", "b/x/m2")
    found = devices.transistors(table.assign(die=[1, 1, 1, 1, 2], run=range(5)))
    assert found.listing()[["transistor", "n_files"]].to_numpy().tolist() == [
        ["a/x/m1", 2],
        ["b/x/m1", 1],
        ["b/x/m2 (die 1)", 1],
        ["b/x/m2 (die 2)", 1],
    ]
    joined, parted = found.notes
    assert "a/x/m1 (77K, 300K)" in joined.message
    assert parted.subject == ("a/x/m1", "b/x/m1")


def test_an_empty_table_and_one_without_names():
    assert len(devices.transistors(table_of("m1")[:0])) == 0
    found = devices.transistors(pd.DataFrame({"l_um": [1.0, 2.0, 1.0]}))
    assert found.names.tolist() == ["L = 1 µm", "L = 2 µm", "L = 1 µm"]
    assert found.notes == []


@pytest.mark.parametrize(
    ("paths", "doses", "codes"),
    [
        (("m1_fresh", "m1_1Mrad"), [0, 1000], []),
        (("die/m1", "die_1Mrad/m1", "die/m2"), [0, 1000, np.nan], ["taken-as-fresh"]),
        (("m1", "m1_0rad", "m1_1Mrad"), [np.nan, 0, 1000], []),
        (("x_1Mrad/a/b/c/m1", "x_2Mrad/a/b/c/m1"), [1000, 2000], ["condition-from-folder"]),
    ],
)
def test_doses_that_only_the_set_of_names_gives(paths, doses, codes):
    table, notes = devices.with_named_conditions(table_of(*paths))
    np.testing.assert_array_equal(table["dose_krad"], doses)
    assert [note.code for note in notes] == codes


def test_an_empty_cell_or_a_projects_name_is_no_condition():
    table = table_of(*["cryo_4K/a/b/c/m1"] * 3, time_s=[np.nan, 10, 100])
    pd.testing.assert_frame_equal(devices.with_named_conditions(table)[0], table)


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, True),
        ({"vth": [0.5, 0.505]}, False),
        ({"vth_stderr": 0.01}, False),
        ({"vds": [0.05, 1.0]}, False),
        ({"light": ["on", "off"]}, False),
        ({"usable": [True, False]}, False),
        ({"device": ""}, False),
    ],
)
def test_readings_far_beyond_their_errors_are_a_sign_of_two_devices(changes, warned):
    table = table_of("m1_idvg", "m1_transfer", vds=0.05, vth=[0.5, 0.54], vth_stderr=3e-4)
    notes = devices.disagreements(table.assign(**changes), RESULT_COLUMNS)
    assert [note.values["difference_mv"] for note in notes] == pytest.approx([40] * warned)


def test_files_named_for_a_low_and_a_high_vds_give_the_drain_effect(tmp_path):
    for chip, dibl in (("A", 0.03), ("B", 0.08)):
        write(tmp_path / chip / "loVd/nmos/m1.csv", 0.05, dibl=dibl)
        write(tmp_path / chip / "hiVd/nmos/m1.csv", 1.2, dibl=dibl)
    table = extract.extract_vth(extract.read(tmp_path))
    assert table["dibl_mv_v"].dropna().tolist() == pytest.approx([30, 80], abs=0.5)


def test_the_remedies_do_what_they_say(tmp_path):
    for name in ("mon/m1_loVd.csv", "mon/m1_hiVd.csv", "tue/m1.csv"):
        write(tmp_path / "lab" / name)

    def grouped(**options):
        return devices.transistors(extract.read(tmp_path / "lab", **options).table)

    joined, parted = grouped().notes
    assert joined.remedies == [Remedy("devices", "FILE")]
    assert len(grouped(values=parted.remedies[0].value)) == 1
    for rows, count in (("a,A b,B c,C", 3), ("a,A a,A a,A", 1)):
        files = ("m1_loVd.csv", "m1_hiVd.csv", "m1.csv")
        lines = map(",".join, zip(files, rows.split(), strict=True))
        (tmp_path / "names.csv").write_text("\n".join(["file,folder,device", *lines]))
        assert len(grouped(devices=tmp_path / "names.csv")) == count


def test_random_trees_are_grouped_rightly_or_the_user_is_asked():
    outcomes = [outcome(*random_tree(np.random.default_rng(seed))) for seed in range(120)]
    assert set(outcomes) == {"right", "asked"}
    assert outcomes.count("right") >= 60


@pytest.mark.parametrize(
    ("family", "count", "files"),
    [
        ("ihp-nmos", 38, 5),
        ("ihp-pmos", 38, 5),
        ("sky130-nfet_01v8", 55, 2),
        ("sky130-pfet_01v8", 49, 2),
    ],
)
def test_foundries_gate_and_drain_files_pair(corpus, family, count, files):
    names = [f"{family}/{path.stem}" for path in (corpus / "families" / family).iterdir()]
    assert devices.transistors(table_of(*names)).listing()["n_files"].tolist() == [files] * count


@pytest.mark.parametrize(
    ("folder", "pattern", "codes"),
    [("{}s", None, {"condition-from-folder"}), ("step{}", "step{time_s}/*/{device}", set())],
)
def test_times_in_folders_give_a_drift_for_each_chip(tmp_path, folder, pattern, codes):
    for chip, size in (("chipA", 0.005), ("chipB", 0.01)):
        for seconds in (0, 10, 100, 1000, 10000):
            path = tmp_path / chip / folder.format(seconds) / "nmos" / "m1.csv"
            write(path, vt=0.45 + size * seconds**0.2)
    result = extract.analyse("drift", extract.read(tmp_path, pattern=pattern))
    assert result.table["prefactor"].tolist() == pytest.approx([0.005, 0.01], rel=0.01)
    assert {note.code for note in result.warnings} - {"names-joined", "extrapolated"} == codes


def test_the_names_of_a_version_1_store_give_the_doses_that_it_lacks():
    folders = ["die", "die_10Mrad", "die_1Grad"]
    table = pd.DataFrame({"folder": folders, "device": "m1", "dose_krad": [np.nan, 1e4, np.nan]})
    assert devices.with_named_conditions(table)[0]["dose_krad"].tolist() == [0, 1e4, 1e6]


@pytest.mark.parametrize("case", ["lab", "two"])
def test_the_cases_of_output_curves_pair_with_their_gate_sweeps(corpus, case):
    folder = corpus.parent / "cases" / "studies" / "output-curves" / case
    tables = [extract.read(folder, sweeps=kind).table for kind in ("gate", "drain")]
    assert set(devices.state_numbers(join_tables(tables))) == {0}
