"""Our equations against the simulator's, and the slopes that the fit descends by."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from datasets.cmos.make import thick_oxide_family
from extract import fitting
from extract.cards import calibration
from extract.errors import DataError
from extract.models import get_model
from extract.models.bsim4.parameters import BINNED
from tests.cards import support
from tests.cards.support import against_ngspice, card_model, needs_ngspice, table_of


@needs_ngspice
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["bsim4", "stressed", "level1"])
def test_a_random_card_gives_the_currents_of_ngspice(name, seed):
    difference, complaints = against_ngspice(card_model(name), seed)
    assert difference < 1e-4
    assert complaints == []


@pytest.mark.parametrize("name", ["stressed", "level1"])
def test_the_random_cards_vary_every_parameter(name):
    model = card_model(name)
    card = support.random_card(model, np.random.default_rng(0))
    assert set(card) == {q.name for q in model.quantities if not q.is_input}


def test_level1_by_hand():
    rows = table_of(vgs=[0.5, 3.0], vds=[0.5, 4.0]).assign(polarity="n")
    found = fitting.predict(get_model("level1"), rows, {"vto": 1, "kp": 1e-3})[0]
    assert list(found["id"]) == pytest.approx([0, 0, 0.875e-3, 2e-3])
    assert list(found["gm"]) == pytest.approx([0, 0, 0.5e-3, 2e-3])
    assert list(found["gd"]) == pytest.approx([0, 0, 1.5e-3, 0])
    # With 500 Ω in the source, I = 0.5e-3 (2 − 500 I)², whose smaller root is (8 − 4√3) mA.
    found = fitting.predict(get_model("level1"), rows, {"vto": 1, "kp": 1e-3, "rs": 500})[0]
    assert found["id"].iloc[-1] == pytest.approx(1e-3 * (8 - 4 * 3**0.5))


@pytest.mark.parametrize(
    ("values", "said"), [({"lint": 0.02}, "lint in metres"), ({"u0": 400}, "from 1e-09 to 1")]
)
def test_a_parameter_in_the_wrong_unit_is_refused(values, said):
    rows = table_of(vgs=[1.0], vds=[1.0], l_um=[1], w_um=[1]).assign(polarity="n")
    with pytest.raises(DataError, match=said):
        fitting.predict(get_model("bsim4"), rows, {"tox_nm": 4, **values})


@pytest.mark.parametrize("loss", ["linear", "robust"])
def test_the_normal_equations_are_those_of_plain_differences(loss, monkeypatch):
    def check(begin, sweeps, starts, progress):
        first = begin(sweeps)
        with np.errstate(all="ignore"):
            objective, position = first.renewed().objective, first.position + 0.01
        moving, here = np.arange(len(position)), objective.residuals(position)
        steps = 1e-6 * np.eye(len(position))
        ahead = [
            objective.residuals(position + h) - objective.residuals(position - h) for h in steps
        ]
        jacobian = np.transpose(ahead) / 2e-6
        normal, lengths = objective.linearised(position, moving), np.linalg.norm(jacobian, axis=0)
        assert objective.offsets is not None
        assert np.all(
            abs(normal.matrix - jacobian.T @ jacobian) < 1e-3 * np.outer(lengths, lengths)
        )
        assert np.all(
            abs(normal.project(here) - here @ jacobian) < 1e-3 * lengths * np.linalg.norm(here)
        )
        raise StopIteration

    monkeypatch.setattr(calibration, "search", check)
    family = [(10, 0.4), (10, 2), (1, 0.4)], "p", (0.1, 3.3), (0, -2)
    curves = [thick_oxide_family(*family, step=0.1, gates=gates) for gates in (None, (1, 3))]
    with pytest.raises(StopIteration):
        support.fitted("bsim4", curves, {"tox_nm": 7}, loss=loss, constraints={"k3b": "0.1*vth0"})


@pytest.mark.parametrize("name", ["stressed", "level1"])
def test_the_page_names_every_quantity_and_the_equations_typeset(name):
    model = card_model(name)
    page = (Path(__file__).parents[2] / f"docs/models/{model.name}.md").read_text("utf-8")
    size_terms = {prefix + base for base in BINNED for prefix in "lwp"}
    names = [q.name for q in model.quantities]
    assert len(set(names)) == len(names)
    assert [n for n in names if n not in size_terms and f"`{n}`" not in page] == []
    assert all(MathTextParser("path").parse(f"${line}$").width for line in model.equations())
