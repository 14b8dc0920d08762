"""The whole command on the public IHP and SkyWater measurements."""

import pandas as pd


def test_a_store_of_both_foundries_gives_the_rows_of_the_files(vth, corpus):
    folders = corpus / "ihp-sg13g2", corpus / "sky130"
    files = sum(len(list(folder.rglob("*.mdm"))) for folder in folders)
    assert f"{files} files added" in vth("ingest -o lab.h5", *folders).out
    stored = vth("extract lab.h5 --csv -")
    assert stored.out == vth("extract --csv -", *folders).out

    rows = stored.table
    rows = rows[(rows["vbs"] == 0) & (rows["vds"].abs() <= 0.1)]
    rows = rows[rows["temp_k"].isna() | rows["temp_k"].between(299, 301)]
    for limit in pd.read_csv(corpus / "foundry-limits.tsv", sep="\t").itertuples():
        same = (rows["w_um"] == limit.w_um) & (rows["l_um"] == limit.l_um)
        median = rows[same & rows["folder"].str.endswith(limit.folder)]["vth"].median()
        assert limit.min <= median <= limit.max, limit


def test_selecting_high_drain_voltages_keeps_their_partners(vth, corpus):
    source = corpus / "ihp-sg13g2/nmos/*W10u0_L0u13*300K.mdm"
    table = vth("extract --where 'vds > 1' --csv -", source).table
    assert list(table["method"]) == ["matched-current"] * 5


def test_a_truncated_file_is_named(vth, corpus, tmp_path):
    whole = next((corpus / "ihp-sg13g2/nmos").iterdir()).read_bytes()
    (tmp_path / "cut.mdm").write_bytes(whole[: len(whole) // 2])
    run = vth("extract cut.mdm")
    assert run.status == 1 and "cut.mdm" in run.err and "truncated" in run.err
