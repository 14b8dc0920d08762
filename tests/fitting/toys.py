"""Small models whose fits have answers in closed form, and tables made with them."""

import itertools

import numpy as np
import pandas as pd

from extract.errors import DataError
from extract.fitting import predict
from extract.models.base import Model, Quantity


def quantity(name, **options):
    return Quantity(name, name, "", name, **options)


class Line(Model):
    """vth = v0 + roll / l_um - body * vbs, which is linear in its parameters."""

    name = "toy-line"
    baseline = None

    @property
    def quantities(self):
        return (
            quantity("l_um", is_input=True),
            quantity("vbs", is_input=True, mirrored=True, default=0.0),
            quantity("v0", mirrored=True, scale=0.1),
            quantity("roll", scale=0.01, remedy="Measure a second length."),
            quantity("body", scale=0.1),
        )

    def compute(self, values):
        return values["v0"] + values["roll"] / values["l_um"] - values["body"] * values["vbs"]

    def check(self, values):
        if np.any(values["l_um"] <= 0):
            raise DataError("the length is not positive")


class Wave(Model):
    """vth = 0.1 cos(turns * l_um), which has many local minima."""

    name = "toy-wave"
    baseline = None

    @property
    def quantities(self):
        return (quantity("l_um", is_input=True), quantity("turns", low=-12.0, high=12.0, scale=4))

    def compute(self, values):
        return 0.1 * np.cos(values["turns"] * values["l_um"])


class Levelling(Model):
    """vth = tanh(gain) * l_um, on which a large gain has hardly any effect."""

    name = "toy-levelling"
    baseline = None

    @property
    def quantities(self):
        return (quantity("l_um", is_input=True), quantity("gain"))

    def compute(self, values):
        return np.tanh(values["gain"]) * values["l_um"]


TRUTH = {"v0": 0.4, "roll": 0.02, "body": 0.15}
RSCE = {
    "tox_nm": 4.0,
    "nsub_cm3": 5e17,
    "nslope_cm3_um": 1e18,
    "npile_cm3": 4e17,
    "s1": 3.0,
    "s2": 1.5,
    "beta_um": 0.03,
    "vfb": -1.0,
}
TRENCH = {"tox_nm": 20.0, "tfield_nm": 600.0, "vfb": -0.9, "nsub_cm3": 2e16, "delta": 0.95}


def grid(**axes):
    return pd.DataFrame(list(itertools.product(*axes.values())), columns=list(axes), dtype=float)


def made(model, table, values, noise=0.0, seed=0, polarity="n"):
    """The table with the model's output, plus Gaussian noise."""
    output = predict(model, table.assign(polarity=polarity), values)[0][model.output]
    scatter = noise * np.random.default_rng(seed).standard_normal(len(table))
    return table.assign(polarity=polarity, **{model.output: output + scatter})


def line_table(noise=1e-3, seed=0, lengths=(0.1, 0.2, 0.5, 1, 2, 10), vbs=(0, -0.5, -1, -2)):
    table = grid(l_um=lengths, vbs=vbs)
    scatter = noise * np.random.default_rng(seed).standard_normal(len(table))
    return table.assign(polarity="n", vth=design(table) @ list(TRUTH.values()) + scatter)


def rsce_table(model, noise=1e-3, vds=(0.05, 1.2), **values):
    table = grid(l_um=(0.12, 0.15, 0.2, 0.3, 0.5, 1, 5), vbs=(0, -0.5, -1, -2), vds=vds)
    return made(model, table, RSCE | values, noise)


def design(table):
    return np.column_stack([np.ones(len(table)), 1 / table["l_um"], -table["vbs"]])


def regression(table, sigma=1.0):
    """Weighted linear regression for `Line`: its coefficients and their covariance."""
    matrix = design(table) / np.reshape(np.asarray(sigma), (-1, 1))
    coefficients, squares = np.linalg.lstsq(matrix, table["vth"] / sigma, rcond=None)[:2]
    return coefficients, squares[0] / (len(table) - 3) * np.linalg.inv(matrix.T @ matrix)


def mirrored(table):
    flips = {name: -table[name] for name in ("vth", "vbs", "vds", "vgs", "id") if name in table}
    return table.assign(polarity="p", **flips)


def values_of(result, names=TRUTH):
    return [result.parameters[name].value for name in names]


def errors_of(result, names=TRUTH):
    return [result.parameters[name].stderr for name in names]


def codes(notes):
    return {note.code for note in getattr(notes, "warnings", notes)}


def message(notes, code):
    return " ".join(n.message for n in getattr(notes, "warnings", notes) if n.code == code)
