"""The registry, and what each model tells the drivers."""

import json
from itertools import product

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from extract.errors import UsageError
from extract.models import MODELS, get_model, register_model
from extract.models.planar import Planar
from tests.models.fits import DATASETS
from tests.models.support import DEVICES, chung_implants, prepared

VARIANTS = [
    (name, dict(zip(MODELS[name].choices, values, strict=True)))
    for name in DEVICES
    for values in product(*MODELS[name].choices.values())
    if not ("paper" in values and {"tangent", "wedge"} & set(values))
    and not ("distributed" in values and {"paper", "classical"} & set(values))
]


def test_all_equations_and_symbols_typeset():
    models = [get_model(name, **options) for name, options in VARIANTS]
    models.append(get_model("rsce").adapt({"l_um": np.array([0.13, 10])}, ()))
    texts = {text for m in models for text in (*m.equations(), *(q.tex for q in m.quantities))}
    parser = MathTextParser("path")
    assert all(parser.parse(f"${text}$").width > 0 for text in texts)


@pytest.mark.parametrize(("name", "options"), VARIANTS)
def test_the_models_page_names_every_quantity(name, options):
    pages = DATASETS.parent / "docs" / "models"
    text = (pages / f"{name}.md").read_text("utf-8") + (pages / "README.md").read_text("utf-8")
    if name in ("trench", "geometry", "rsce", "recessed-current"):
        sources = ("planar", "trench", "rsce", "recessed")
        text += "".join((pages / f"{other}.md").read_text("utf-8") for other in sources)
    names = [q.name for q in get_model(name, **options).quantities]
    assert len(set(names)) == len(names)
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    ("name", "device"),
    [*DEVICES.items(), ("planar", DEVICES["planar"] | chung_implants())],
)
def test_options_and_state_restore_a_model(name, device):
    model, values = prepared(name, **device)
    restored = get_model(name, **model.options)
    restored.state = json.loads(json.dumps(model.state))
    assert restored.adapt({"l_um": np.array([7.0])}, ()).compute(values) == model.compute(values)


def test_per_length_names():
    lengths = np.array([0.13, 0.13001, 10, 0.045])
    names = [q.name for q in get_model("rsce").adapt({"l_um": lengths}, ()).quantities]
    assert [name for name in names if name.startswith("nsub")] == [
        "nsub_cm3_l0p045",
        "nsub_cm3_l0p13",
        "nsub_cm3_l10",
    ]


def test_unknown_names_get_a_suggestion():
    with pytest.raises(UsageError, match="Did you mean 'trench'"):
        get_model("trnech")
    with pytest.raises(UsageError, match="Did you mean 'smooth'"):
        get_model("rsce", profile="smoth")


def test_registering(monkeypatch):
    monkeypatch.setattr("extract.models._registry", registry := dict(MODELS))
    monkeypatch.setattr("extract.models.MODELS", registry)
    for _ in range(2):
        mine = register_model(type("Mine", (Planar,), {"name": "mine"}))
        assert type(get_model("mine")) is mine
    with pytest.raises(UsageError, match="built-in"):
        register_model(type("Unnamed", (Planar,), {}))
    with pytest.raises(UsageError, match="not a model"):
        register_model(dict)
