"""An installed copy works away from the checkout, with the data that it carries."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed(source, folder):
    """Install with no index, and return a function that runs Python on that copy."""
    site = folder / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run("-m", "pip", "install", *offline, "--target", site, source)
    assert {path.name for path in site.iterdir() if "." not in path.name} == {"bin", "extract"}
    environment = os.environ | {"PYTHONPATH": str(site)}

    def python(*arguments):
        return run(*arguments, cwd=folder, env=environment)

    where = python("-c", "import extract; print(extract.dataset_path('demo.toml'))")
    assert Path(where.strip()) == site.resolve() / "extract/datasets/demo.toml"
    return python


def test_a_wheel_runs_the_demo(tmp_path):
    run("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    installed(next(tmp_path.glob("*.whl")), tmp_path)("site/bin/vth", "demo")
    demo = tomllib.loads((ROOT / "datasets/demo.toml").read_text(encoding="utf-8"))
    index = (tmp_path / "vth-demo/index.html").read_text(encoding="utf-8")
    for step in (*demo["fit"], *demo["compare"]):
        assert f"{step['name']}/report.html" in index
        page = (tmp_path / "vth-demo" / step["name"] / "report.html").read_text(encoding="utf-8")
        assert "Simulated with" in page or "Transcribed from" in page
        assert str(tmp_path) not in page
    # The reports kept in the repository are those that the demo makes today.
    for step in demo["fit"]:
        fresh, kept = (
            json.loads((folder / step["name"] / "fit.json").read_text(encoding="utf-8"))
            for folder in (tmp_path / "vth-demo", ROOT / "reports")
        )
        assert fresh["rms"] == pytest.approx(kept["rms"], rel=0.02)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this copy is not a git checkout")
def test_an_install_from_git_fits_packaged_data(tmp_path):
    python = installed(f"git+{ROOT.as_uri()}", tmp_path)
    table = "site/extract/datasets/papers/zhang_davinci.csv"
    assert "16 points" in python("site/bin/vth", "fit", "grooved", table, "-o", "out")
    assert (tmp_path / "out/report.html").stat().st_size > 10_000
