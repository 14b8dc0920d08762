import os
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest

from extract import batch, io, store
from extract.batch import ingestion
from extract.devices import device_numbers
from extract.errors import DataError
from extract.io import reading
from tests.batch.lab import (
    PLAIN,
    assert_same_curves,
    codes,
    extraction,
    ingest,
    make_curves,
    read,
    stored,
    write_folder,
    write_sweep,
)


@pytest.fixture
def lab(here):
    """A store of the three files in data/."""
    write_folder(here / "data", 3)
    assert ingest(["data"], "lab.h5").added == 3
    return Path("lab.h5").absolute()


def counts(outcome):
    return outcome.added, outcome.replaced, outcome.unchanged


def stamp(path):
    return path.stat().st_ino, path.stat().st_mtime_ns, path.read_bytes()


def test_a_store_of_real_measurements_gives_the_rows_of_its_files(corpus, tmp_path):
    sources = [corpus / "ihp-sg13g2", corpus / "sky130"]
    outcome = ingest(sources, tmp_path / "lab.h5")
    assert (outcome.added, outcome.failed, outcome.skipped) == (241, [], [])
    from_store, from_files = extraction([tmp_path / "lab.h5"]), extraction(sources)
    assert len(from_store.table) == outcome.n_curves > 2000
    pd.testing.assert_frame_equal(from_store.table, from_files.table, check_exact=True)


def test_the_same_files_by_any_path_are_neither_parsed_nor_written(lab, monkeypatch):
    before = stamp(lab)
    monkeypatch.setattr(io, "read_bytes", lambda *_, **__: pytest.fail("parsed again"))
    assert counts(ingest(["data"], lab)) == (0, 0, 3)
    assert counts(ingest([Path("data").absolute()], lab)) == (0, 0, 3)
    monkeypatch.chdir("data")
    assert counts(ingest([".", "../data/dut001.csv"], "../lab.h5")) == (0, 0, 3)
    assert stamp(lab) == before


def test_a_changed_file_replaces_its_curves_in_place(lab):
    write_sweep(Path("data/dut001.csv"), 0.7, curves=3, note="second try")
    outcome = ingest(["data"], lab)
    assert (counts(outcome), outcome.n_curves) == ((0, 1, 2), 3)
    assert "dut001.csv: the content has changed" in outcome.notes[0].message
    assert_same_curves(stored(lab), read(["data"]))
    write_sweep(Path("data/dut001.csv"), 0.6)
    ingest(["data"], lab)
    assert_same_curves(stored(lab), read(["data"]))


def test_other_options_replace_only_the_curves_they_change(lab):
    Path("devices.csv").write_text("device,l_um\ndut000,1\ndut001,2\ndut002,3\n")
    outcome = ingest(["data"], lab, io.ReadOptions(devices="devices.csv"))
    assert (counts(outcome), codes(outcome)) == ((0, 3, 0), ["replaced"])
    Path("devices.csv").write_text("device,l_um\ndut000,1\ndut001,20\ndut002,3\n")
    assert counts(ingest(["data"], lab, io.ReadOptions(devices="devices.csv"))) == (0, 1, 2)
    assert stored(lab).table["l_um"].tolist() == [1, 20, 3]


def test_other_options_that_change_only_samples_replace_too(here):
    rows = "".join(f"{k / 10},{k**2}e-7,{k**2}e-6\n" for k in range(20))
    Path("a.csv").write_text("vgs,first,second\n" + rows)
    ingest(["a.csv"], "lab.h5", io.ReadOptions(columns={"id": "first"}))
    assert ingest(["a.csv"], "lab.h5", io.ReadOptions(columns={"id": "second"})).replaced == 1
    assert stored("lab.h5").id[1] == 1e-6


@pytest.mark.parametrize("content", [b"", b"vgs,id\n0,1e-9\n0.1,\x00\x00\x00"])
def test_a_file_that_is_now_damaged_keeps_its_old_curves(lab, content):
    before = stamp(lab)
    Path("data/dut001.csv").write_bytes(content)
    outcome = ingest(["data"], lab)
    assert (len(outcome.failed + outcome.skipped), codes(outcome)) == (1, ["kept"])
    assert stamp(lab) == before


def test_labels_that_are_numbers_in_one_file_and_text_in_another(here):
    for name, wafer in (("a", 3), ("b", 2.5), ("c", "B7")):
        write_sweep(here / f"data/{name}.csv", wafer=wafer)
        ingest([f"data/{name}.csv"], "lab.h5")
    assert stored("lab.h5").table["wafer"].tolist() == ["3", "2.5", "B7"]
    assert_same_curves(stored("lab.h5"), read(["data"]))
    write_sweep(here / "data/c.csv", wafer=7)
    ingest(["data"], "lab.h5")
    assert stored("lab.h5").table["wafer"].tolist() == [3, 2.5, 7]


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_project_adds_nothing(lab, tmp_path, monkeypatch, carry):
    monkeypatch.chdir(tmp_path)
    carry("project", "elsewhere")
    monkeypatch.chdir("elsewhere")
    outcome = ingest(["data"], "lab.h5")
    assert (counts(outcome), codes(outcome)) == ((0, 0, 3), ["moved"])
    write_sweep(Path("data/dut000.csv"), 0.7)
    assert counts(ingest(["data"], "lab.h5")) == (0, 1, 2)
    assert_same_curves(stored("lab.h5"), read(["data"]))


def test_a_file_changed_after_its_folder_moved_is_still_that_file(lab):
    shutil.move("data", "archive")
    write_sweep(Path("archive/dut001.csv"), 0.7)
    assert counts(ingest(["archive/dut001.csv"], lab)) == (0, 1, 0)
    assert counts(ingest(["archive"], lab)) == (0, 0, 3)
    assert_same_curves(stored(lab), read(["archive"]))


def test_a_renamed_file_takes_what_its_new_name_says(lab):
    Path("data/dut002.csv").rename("data/dut002_W10um_L2um.csv")
    assert counts(ingest(["data"], lab)) == (0, 1, 2)
    assert stored(lab).table["l_um"].tolist()[2] == 2


def test_equal_content_under_another_name_is_added_and_pointed_out(lab):
    shutil.copy("data/dut000.csv", "data/twin.csv")
    outcome = ingest(["data"], lab)
    assert (counts(outcome), codes(outcome)) == ((1, 0, 3), ["twin"])


@pytest.mark.parametrize("first_is_deleted", [False, True])
def test_one_relative_path_from_two_places_is_two_devices(tmp_path, monkeypatch, first_is_deleted):
    for run, vth, vds in (("one", 0.4, 0.05), ("two", 0.8, 1.8)):
        write_sweep(tmp_path / run / "data/a.csv", vth, vds=vds)
        monkeypatch.chdir(tmp_path / run)
        ingest(["data"], tmp_path / f"{run}.h5")
        outcome = ingest(["data"], tmp_path / "lab.h5")
        if first_is_deleted:
            shutil.rmtree("data")
    assert (counts(outcome), codes(outcome)) == ((1, 0, 0), ["namesake"])
    for names in (["lab.h5"], ["one.h5", "two.h5"]):
        table = extraction([tmp_path / name for name in names]).table
        assert table["file"].tolist() == [
            str(tmp_path / run / "data/a.csv") for run in ("one", "two")
        ]
        assert table["method"].tolist() == ["max-gm", "sqrt"]


def test_one_folder_by_two_paths_holds_one_device(here, monkeypatch):
    write_sweep(here / "data/a_lin.csv")
    write_sweep(here / "data/a_sat.csv", vds=1.8)
    ingest(["data/a_lin.csv"], "lab.h5")
    monkeypatch.chdir("data")
    ingest(["a_sat.csv"], "../lab.h5")
    assert device_numbers(stored("../lab.h5").table).tolist() == [0, 0]


def test_results_follow_their_curves_and_go_stale_with_them(lab):
    table = extraction([lab]).table
    store.save_extraction(lab, "all", table, {})
    store.save_extraction(lab, "last", table[2:], {})
    store.save_fit(lab, "all", "{}")
    store.save_fit(lab, "last", "{}", hashes=table["sha256"][2:])
    write_sweep(Path("data/new.csv"), 0.9)
    ingest(["data"], lab)
    assert not store.saved(lab)["stale"].any()

    write_sweep(Path("data/dut000.csv"), 0.7, curves=4)
    outcome = ingest(["data"], lab)
    assert outcome.notes[-1].message.endswith("the extraction 'all', the fit 'all'")
    assert store.saved(lab)["stale"].tolist() == [True, False, True, False]
    kept = store.load_extraction(lab, "all")[0]
    assert kept.index.tolist() == [-1, 4, 5]
    pd.testing.assert_frame_equal(kept.reset_index(drop=True), table)
    assert stored(lab)[5].meta["device"] == "dut002"


def test_stores_merge_and_merge_again(lab):
    store.write_curves("arrays.h5", make_curves(2))
    assert counts(ingest([lab, "arrays.h5"], "all.h5")) == (4, 0, 0)
    before = stamp(Path("all.h5"))
    assert counts(ingest([lab, "arrays.h5"], "all.h5")) == (0, 0, 4)
    assert counts(ingest(["data"], "all.h5")) == (0, 0, 3)
    assert stamp(Path("all.h5")) == before
    assert_same_curves(stored("all.h5"), read([lab, "arrays.h5"]))


def test_options_apply_to_a_store_as_to_files(lab):
    options = io.ReadOptions(values={"temp_k": 77, "lot": "A"})
    columns = ["temp_k", "lot", "vth"]
    a, b = (extraction([source], options).table[columns] for source in (lab, "data"))
    pd.testing.assert_frame_equal(a, b)
    assert set(a["lot"]) == {"A"}


def test_what_a_user_put_in_the_store_stays(lab):
    with h5py.File(lab, "r+") as file:
        file["notes/probe"] = [1, 2]
        file.attrs["project"] = "cryo"
    write_sweep(Path("data/new.csv"), 0.9)
    ingest(["data"], lab)
    with h5py.File(lab) as file:
        assert (file["notes/probe"][:].tolist(), file.attrs["project"]) == ([1, 2], "cryo")


def test_a_users_links_are_carried_over_as_links(lab):
    with h5py.File("other.h5", "w") as file:
        file["temperatures"] = [77, 300]
    places = ("logbook", "notes/logbook", "curves/logbook", "samples/logbook", "fits/logbook")
    with h5py.File(lab, "r+") as file:
        for place in places:
            file[place] = h5py.ExternalLink("other.h5", "/temperatures")
        file["lost"] = h5py.ExternalLink("gone.h5", "/")
        file["gate"], file["nowhere"] = h5py.SoftLink("/samples/vgs"), h5py.SoftLink("/none")
        file["curves"].attrs["checked"] = 1
    write_sweep(Path("data/new.csv"), 0.9)
    assert counts(ingest(["data"], lab)) == (1, 0, 3)
    store.save_fit(lab, "fit", "{}")
    assert (len(stored(lab)), store.saved(lab)["name"].tolist()) == (4, ["fit"])
    with h5py.File(lab) as file:
        assert [file[place][:].tolist() for place in places] == [[77, 300]] * 5
        assert file.get("lost", getlink=True).filename == "gone.h5"
        assert file.get("nowhere", getlink=True).path == "/none"
        assert (len(file["gate"]), file["curves"].attrs["checked"]) == (4 * 37, 1)


def test_labels_keep_their_spelling_through_adding_and_replacing(here):
    dies = ["1.1", "1.10", "007", "2E5", "20240101000001", "20240101000002", "B"]
    for k, die in enumerate(dies):
        write_sweep(here / f"data/m{k}.csv", die=die)
        ingest(["data"], "lab.h5")
    assert stored("lab.h5").table["die"].tolist() == dies
    write_sweep(here / "data/m6.csv", die=3)
    ingest(["data"], "lab.h5")
    assert stored("lab.h5").table["die"].tolist() == [*dies[:-1], "3"]


def test_an_ingest_says_what_it_guessed(here):
    write_sweep(here / "data/a.csv", L=10)
    assert codes(ingest(["data"], "lab.h5")) == ["guessed-unit"]
    assert "guess (unit)" in stored("lab.h5").table["inferred"][0]


def test_a_name_is_the_same_in_either_unicode_form(here):
    composed, decomposed = "caf\u00e9", "cafe\u0301"
    write_sweep(here / decomposed / f"{decomposed}.csv")
    ingest([decomposed], "lab.h5")
    store.save_fit("lab.h5", decomposed, "{}")
    assert store.save_fit("lab.h5", composed, "[]")
    assert store.load_fit("lab.h5", composed) == store.load_fit("lab.h5", decomposed) == "[]"
    shutil.rmtree(decomposed)
    write_sweep(here / composed / f"{composed}.csv", 0.6)
    assert counts(ingest([composed], "lab.h5")) == (0, 1, 0)


@pytest.mark.parametrize("name", ["cafe\u0301", os.fsdecode(b"10\xb5m")])
def test_odd_names_keep_folders_apart_and_reach_the_store(tmp_path, monkeypatch, name):
    for place in ("a", "b"):
        try:
            write_sweep(
                tmp_path / place / f"lot {name}" / f"{name}.csv", 0.4 + 0.1 * (place == "b")
            )
        except OSError:
            pytest.skip("this file system refuses such a name")
        monkeypatch.chdir(tmp_path / place)
        assert counts(ingest([f"lot {name}"], tmp_path / "lab.h5")) == (1, 0, 0)
    assert counts(ingest([f"lot {name}"], tmp_path / "lab.h5")) == (0, 0, 1)
    table = extraction([tmp_path / "lab.h5"]).table
    assert device_numbers(table).tolist() == [0, 1]
    store.save_extraction(tmp_path / "lab.h5", "all", table, {})
    assert store.load_extraction(tmp_path / "lab.h5", "all")[0]["file"].equals(table["file"])


def test_running_out_of_memory_costs_one_file_and_says_so(here, monkeypatch):
    write_folder(here / "data", 2)
    located_tables = reading.located_tables

    def hungry(source, *rest):
        if "001" in source.path:
            raise MemoryError
        return located_tables(source, *rest)

    monkeypatch.setattr(reading, "located_tables", hungry)
    outcome = ingest(["data"], "lab.h5")
    assert outcome.added == len(outcome.failed) == 1
    assert "dut001.csv: ran out of memory while reading it. Split" in str(outcome.failed[0])


def flip_a_sample(path):
    with h5py.File(path) as file:
        position = file["samples/id"].id.get_chunk_info(0).byte_offset + 100
    content = bytearray(path.read_bytes())
    content[position] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("my thesis"), "not a vth store"),
        (lambda path: path.write_text(""), "not a vth store"),
        (lambda path: h5py.File(path, "w").close(), "another program's"),
        (lambda path: os.truncate(path, 5000), "truncated"),
        (flip_a_sample, "checksum"),
    ],
)
def test_only_a_sound_store_is_written_to(lab, spoil, message):
    spoil(lab)
    before = stamp(lab)
    write_sweep(Path("data/new.csv"), 0.9)
    with pytest.raises(DataError, match=message):
        ingest(["data"], lab)
    assert stamp(lab) == before


def test_no_curves_make_no_store(here):
    Path("empty").mkdir()
    assert batch.ingest(["empty"], "lab.h5", PLAIN).n_curves == 0
    assert not Path("lab.h5").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links")
def test_a_linked_store_is_written_where_it_lies(lab):
    Path("link.h5").symlink_to(lab)
    write_sweep(Path("data/new.csv"), 0.9)
    ingest(["data"], "link.h5")
    assert Path("link.h5").is_symlink()
    assert len(stored(lab)) == 4


def test_progress_ends_complete(here):
    write_folder(here / "data", 20)
    last = {}
    ingest(["data"], "lab.h5", progress=lambda label, *amounts: last.update({label: amounts}))
    assert last["Reading files"] == last["Writing the store"] == (20, 20)
    assert last[ingestion._WAITING] == (1, 1)
