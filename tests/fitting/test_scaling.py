"""Fits with parameters for each of many lengths. Their time is in benchmarks/fitting.py."""

import numpy as np
import pytest

from extract.fitting import FitSettings, fit
from extract.fitting.setup.preparation import prepare
from extract.fitting.solve.search import descend
from extract.fitting.statistics.covariance import linearise
from extract.fitting.statistics.intervals import find_skewed
from extract.models.base import Model
from tests.fitting.toys import grid, quantity


class Gains(Model):
    """vth = offset + tanh(gain of that length) * vbs. A large gain has a skewed error."""

    name = "toy-gains"
    baseline = None

    def __init__(self, count, sparse=True):
        super().__init__()
        self.count, self.sparse, self.calls = count, sparse, 0

    @property
    def quantities(self):
        gains = [quantity(f"gain{k}", typical=0.5) for k in range(self.count)]
        inputs = [quantity(name, is_input=True) for name in ("l_um", "vbs")]
        return (*inputs, quantity("offset"), *gains)

    def compute(self, values):
        self.calls += 1
        gains = np.array([float(values[f"gain{k}"]) for k in range(self.count)])
        return values["offset"] + np.tanh(gains[values["l_um"].astype(int) - 1]) * values["vbs"]

    def sparsity(self, known):
        return {f"gain{k}": known["l_um"] == k + 1 for k in range(self.count * self.sparse)}


def table_of(gains, noise=2e-3):
    table = grid(l_um=np.arange(1, len(gains) + 1), vbs=(0, -0.5, -1, -1.5))
    clean = 0.4 + np.repeat(np.tanh(gains), 4) * table["vbs"]
    scatter = noise * np.random.default_rng(0).standard_normal(len(table))
    return table.assign(polarity="n", vth=clean + scatter)


def problem_of(gains, sparse=True):
    return prepare(Gains(len(gains), sparse), table_of(gains), FitSettings()).problem


def test_the_jacobian_takes_no_more_trials_for_more_lengths():
    gains = np.linspace(0.2, 1, 30)
    problem, position = problem_of(gains), np.append(0.4, gains)
    exact = np.column_stack(
        [np.ones(120), np.kron(np.diag(np.cosh(gains) ** -2), [[0], [-0.5], [-1], [-1.5]])]
    )
    model = problem.response.model
    model.calls = 0
    assert problem.response.rough_jacobian(position)[1] == pytest.approx(exact, abs=1e-6)
    assert model.calls == 3
    rows = np.array([5, 5, 2, 119])
    assert problem.response.at(rows).jacobian(position) == pytest.approx(exact[rows], abs=1e-8)


def test_the_sparse_solver_ends_where_linear_regression_does():
    gains = np.linspace(0.2, 1, 70)
    problem, table = problem_of(gains), table_of(gains)
    found = descend(problem, np.zeros(71))
    design = np.column_stack([np.ones(280), np.kron(np.eye(70), [[0], [-0.5], [-1], [-1.5]])])
    expected = np.linalg.lstsq(design, table["vth"], rcond=None)[0]
    assert np.append(found[0], np.tanh(found[1:])) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("sparse", [True, False])
def test_the_skewed_errors_are_those_that_regression_foretells(sparse):
    """The model is linear in tanh(gain), so its exact profile is a parabola in that."""
    gains = np.array([0.3, 3.5, 1.0, 3.4, 3.2, 2.0, 3.0])
    problem, table = problem_of(gains, sparse), table_of(gains)
    best = descend(problem, np.append(0.4, gains))
    design = np.column_stack([np.ones(28), np.kron(np.eye(7), [[0], [-0.5], [-1], [-1.5]])])
    slopes, squares = np.linalg.lstsq(design, table["vth"], rcond=None)[:2]
    slopes, errors = (
        slopes[1:],
        np.sqrt(np.diag(np.linalg.inv(design.T @ design))[1:] * squares / 20),
    )
    far = np.tanh(np.arctanh(slopes) + 4 * errors / (1 - slopes**2))
    expected = [f"gain{k}" for k in np.flatnonzero(far - slopes < 2.086 * errors)]
    assert 0 < len(expected) < 4
    assert (
        find_skewed(problem, best, linearise(problem, best), problem.space.names, None) == expected
    )


def test_every_long_step_reports_its_progress_to_the_end():
    calls = []
    fit(Gains(5), table_of(np.full(5, 0.5)), FitSettings(), lambda *call: calls.append(call))
    finished = {label for label, done, total in calls if done == total}
    assert finished == {label for label, *_ in calls} >= {"Searching", "Checking the errors"}
