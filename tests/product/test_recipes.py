import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import extract
from extract.recipe import load_recipe
from extract.recipe.keys import KEYS
from tests.product.synthetic import DELTA

VERSION_1 = Path(__file__).parent / "recipes" / "version-1.toml"
VERSION_2 = VERSION_1.with_name("version-2.toml")
VERSION_3 = VERSION_1.with_name("version-3.toml")
DATA = '[data]\nsources = ["lab"]\n'
FIT = '[[fit]]\nmodel = "trench"\nthreshold = "classical"\nset = { tox_nm = 20, tfield_nm = 600 }\n'


def delta(path):
    return json.loads(path.read_text(encoding="utf-8"))["parameters"]["delta"]["value"]


def test_a_version_1_recipe_runs_whole_from_another_folder(vth, lab, tmp_path, monkeypatch):
    shutil.copy(VERSION_1, "study.toml")
    shutil.copy(extract.dataset_path("papers/zhang_davinci.csv"), "groove.csv")
    Path("devices.csv").write_text("file,lot\n" + "".join(f"device{k}.csv,L7\n" for k in range(4)))
    Path("profile.csv").write_text("depth_um,nsub_cm3\n0,5e16\n0.3,5e16\n")
    monkeypatch.chdir(lab)
    run = vth("run ../study.toml")
    assert run.status == 0, run.err
    results = tmp_path / "results"
    same = extract.fit(
        "trench",
        lab,
        profile="uniform",
        values={"tox_nm": 20, "tfield_nm": 600},
        weights="area",
        loss="robust",
        smoothing="off",
        cross_validate=False,
    )
    expected = same.parameters["delta"].value
    assert delta(results / "narrow/fit.json") == pytest.approx(expected, rel=1e-3)
    thresholds = pd.read_csv(results / "thresholds/vth.csv")
    assert list(thresholds["site"]) == [0, 1, 2, 3] and set(thresholds["lot"]) == {"L7"}
    assert thresholds["file"][0] == "lab/device0.csv"
    assert len(extract.read(tmp_path / "lab.h5")) == 12
    index = (results / "index.html").read_text(encoding="utf-8")
    assert all(f"{name}/report.html" in index for name in ("narrow", "groove", "ranking"))


def test_a_version_2_recipe_runs_whole(vth, lab):
    shutil.copy(VERSION_2, "study.toml")
    for name in ("synthetic/drift.csv", "synthetic/mismatch.csv", "devsim/grooved.png"):
        shutil.copy(extract.dataset_path(name), ".")
    run = vth("run study.toml")
    assert run.status == 0, run.err
    assert delta(Path("study-results/trench/fit.json")) == pytest.approx(DELTA, rel=0.02)
    index = Path("study-results/index.html").read_text(encoding="utf-8")
    assert all(f"{name}/report.html" in index for name in ("trench", "stress", "mismatch"))


def test_a_version_3_recipe_runs_whole(vth, lab):
    shutil.copy(VERSION_3, "study.toml")
    shutil.copy(extract.dataset_path("synthetic/drift.csv"), ".")
    Path("plan.toml").write_text(
        'format_version = 1\n[[files]]\nmatch = "lab/*"\nset = { lot = "L7" }\n'
    )
    run = vth("run study.toml")
    assert run.status == 0, run.err
    assert "changes nothing" not in run.err
    assert delta(Path("study-results/trench/fit.json")) == pytest.approx(DELTA, rel=0.02)
    thresholds = pd.read_csv("study-results/thresholds/vth.csv")
    assert set(thresholds["lot"]) == {"L7"}
    assert thresholds["usable"].sum() == 11


def test_the_kept_recipes_and_the_manual_have_every_key():
    kept = [
        tomllib.loads(path.read_text(encoding="utf-8"))
        for path in (VERSION_1, VERSION_2, VERSION_3)
    ]
    assert {key for recipe in kept for key in recipe} == set(KEYS)
    manual = (Path(__file__).parents[2] / "docs/recipes.md").read_text(encoding="utf-8")
    for section in ("data", "extract", "fit", "analyse"):
        many = isinstance(KEYS[section], list)
        tables = [t for r in kept for t in (r.get(section, []) if many else [r.get(section, {})])]
        keys = set(KEYS[section][0] if many else KEYS[section])
        assert {key for table in tables for key in table} == keys
        assert [key for key in keys if f"`{key}`" not in manual] == []


def test_a_second_run_gives_the_same_fit(vth, lab, tmp_path):
    Path("study.toml").write_text(DATA + FIT)
    assert vth("run study.toml -o a").status == vth("run study.toml -o b").status == 0
    assert Path("a/trench/fit.json").read_bytes() == Path("b/trench/fit.json").read_bytes()


def test_a_failed_fit_leaves_the_others_done(vth, lab):
    Path("study.toml").write_text(f'{DATA}{FIT}name = "bad"\nwhere = "w_um > 99"\n{FIT}')
    run = vth("run study.toml")
    assert run.status == 1 and "study.toml, key fit[1]" in run.err
    assert delta(Path("study-results/trench/fit.json")) == pytest.approx(DELTA, rel=0.02)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (DATA + 'patern = "x"', r"key data.patern: .*Did you mean 'pattern'"),
        (DATA + 'method = "sqrt"', r"key data.method: .*under \[extract\]"),
        (DATA + 'output = "x"', r"key data.output: .*top of the file"),
        (DATA + '[extract]\nmethod = "maxgm"', r"key extract.method: .*max-gm"),
        (DATA + FIT + "tox_nm = 3", r"key fit\[1\].tox_nm: .*set = "),
        (DATA + FIT + FIT + 'loss = "soft"', r"key fit\[2\].loss: .*robust"),
        (DATA + FIT + 'form = "print"', r"key fit\[1\].form"),
        (DATA + FIT + 'starts = "3"', r"key fit\[1\].starts: .*whole number"),
        (DATA + FIT + 'where = "w_um = 1"', r"key fit\[1\].where"),
        (DATA + FIT + 'name = "../up"', r"key fit\[1\].name"),
        (DATA + FIT + FIT, r"key fit\[2\].name: .*taken"),
        (DATA + '[fit]\nmodel = "trench"', r"\[\[fit\]\]"),
        (DATA + '[[fit]]\nmodel = "rcse"', r"key fit\[1\].model: .*Did you mean 'rsce'"),
        (DATA + '[[analyse]]\nkind = "drfit"', r"key analyse\[1\].kind: .*Did you mean 'drift'"),
        (DATA + '[[analyse]]\nkind = "drift"\nwithin = "die"', r"key analyse\[1\].within"),
        (FIT, r"key fit\[1\].sources"),
        ("", "key data.sources"),
        ("format_version = 4\nnew = 1", "Upgrade"),
        ('[data]\nsources = ["C:\\data"]', "line 2: .*single quotes"),
        ('[data]\nsources = ["data\\run1"]', r"key data.sources: .*\\r in .*single quotes"),
        ('output = "results\\new"\n' + DATA, r"key output: .*\\n in .*single quotes"),
        (DATA + "[extract]\nabsolute_current = true", r"key extract.absolute_current.*current = "),
        ("[data]\nsources = [“lab”]", "line 2: .*curly"),
        (DATA + "[extract]\nsmoothing = 0,1", "line 4: .*decimal point"),
    ],
)
def test_a_mistake_is_named_by_its_key(tmp_path, text, said):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(extract.VthError, match=rf"study.toml.*{said}"):
        load_recipe(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_recipe_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    text = f'title = "0.2 µm"\n{DATA}{FIT}'
    (tmp_path / "study.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    recipe = load_recipe(tmp_path / "study.toml")
    assert (recipe.title, recipe.text) == ("0.2 µm", text)


def test_init_writes_a_recipe_that_runs(vth, lab):
    assert vth("init lab --set tox_nm=20 --set tfield_nm=600 -o plans/study.toml").status == 0
    recipe = tomllib.loads(Path("plans/study.toml").read_text(encoding="utf-8"))
    assert [fit["model"] for fit in recipe["fit"]] == ["planar", "trench"]
    text = Path("plans/study.toml").read_text(encoding="utf-8")
    Path("plans/study.toml").write_text(text.replace("[[fit]]", '[[fit]]\nthreshold = "classical"'))
    assert vth("run plans/study.toml").status == 0
    assert delta(Path("plans/study-results/trench-n/fit.json")) == pytest.approx(DELTA, rel=0.02)


def test_init_asks_for_what_it_cannot_know_and_overwrites_nothing(vth, lab):
    vth("init lab")
    text = Path("study.toml").read_text(encoding="utf-8")
    assert "fit" not in tomllib.loads(text) and "# set = { tox_nm = ?, tfield_nm = ? }" in text
    assert vth("init lab").status == 2
    assert Path("study.toml").read_text(encoding="utf-8") == text


def test_a_windows_path_in_single_quotes_works_here(vth, lab):
    Path("study.toml").write_text("output = 'results\\new'\n[data]\nsources = ['lab\\device0.csv']")
    assert vth("run study.toml").status == 0
    assert len(pd.read_csv("results/new/thresholds/vth.csv")) == 3


@pytest.mark.parametrize("name", ["a\x7fb", 'a"b\\c', "a\nb", "caf\udce9 [1]", "😀"], ids=ascii)
def test_init_writes_valid_toml_whatever_the_names(vth, lab, name):
    lab.rename(name)
    assert vth("init --set lot=007 --set", f"note={name}", name).status == 0
    recipe = tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))
    assert recipe["data"]["set"]["lot"] == "007"
    assert len(extract.read(recipe["data"]["sources"])) == 12
