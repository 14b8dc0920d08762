"""The simulated length series, and the truth about each, worked out apart from the models."""

import runpy
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

import extract
from extract.fitting import FitSettings, fit, point_values
from extract.models import get_model
from extract.models.rsce_2d import SCATTERING
from extract.models.rsce_2d.process import Process
from extract.physics.poisson.solver import CrossSection
from extract.physics.poisson.thresholds import Biases, thresholds
from extract.report import doping_profiles
from extract.report.figures.view import FitView

FOLDER = extract.dataset_path("devsim")
PROCESSES = runpy.run_path(str(FOLDER / "processes.py"))["PROCESSES"]
#: The simulated gate's work function less that of mid-gap silicon.
WORK_FUNCTION = 4.05 - 4.61
#: What the simulator was given is known exactly, so a budget holds only the model's own error.
EXACT = {"quantum": 0, "npoly_cm3": 0, "ni_cm3": "1e10+-0", "temp_k": "300+-0"}
IHP_TOX_NM = {"nmos": 2.9, "pmos": 3.0}
_THERMAL, _VOLTS_PER_MOMENT = 0.025852, 1.602177e-19 * 1e-14 / (11.7 * 8.854188e-14)


@cache
def series(name):
    return extract.extract_vth(FOLDER / f"{name}.csv")


@cache
def ihp(corpus, kind):
    return extract.extract_vth(str(corpus / "ihp-sg13g2" / kind / "*W10u0*300K.mdm"))


def fitted(model, table, values=(), free=(), progress=None, **options):
    settings = FitSettings(dict(values), dict.fromkeys(free), cross_validate=False)
    return fit(get_model(model, **options), table, settings, progress)


def exact_values(name):
    return EXACT | {"tox_nm": f"{PROCESSES[name].tox_nm}+-0"}


@cache
def true_profiles(name):
    """By length: the depths in nm down to the deepest depletion edge, and the boron there."""
    process, found = PROCESSES[name], {}
    table = pd.read_csv(FOLDER / f"{name}_profile.csv", comment="#")
    for l_um, rows in table.groupby("l_um"):
        depth, doping = 1e3 * rows["depth_um"].to_numpy(), rows["nsub_cm3"].to_numpy()
        drops = _VOLTS_PER_MOMENT * cumulative_trapezoid(depth * doping, depth, initial=0)
        bending = 2 * _THERMAL * np.log(doping[0] / 1e10) - min(process.body_biases)
        above = np.linspace(0, np.interp(bending, drops, depth), 41)
        found[l_um] = above, np.interp(above, depth, doping)
    return found


def true_means(name):
    return np.array([np.trapezoid(n, y) / y[-1] for y, n in true_profiles(name).values()])


def means(result):
    return [e for name, e in result.derived.items() if name.startswith("nsub_mean_cm3")]


def mean_misses(result, name):
    return np.array([e.value for e in means(result)]) / true_means(name) - 1


def surface_misses(result, name):
    truth = true_profiles(name)
    values = point_values(result, result.points.drop_duplicates("l_um").sort_values("l_um"))
    found = result.model.doping(values, np.zeros(len(truth)))
    return found / [doping[0] for _, doping in truth.values()] - 1


def band_covers(result, name):
    """For each length and depth down to the deepest edge, whether the band holds the truth."""
    view, inside = FitView(result), []
    profiles = doping_profiles.profiles(view)
    for k, (depth, doping) in enumerate(true_profiles(name).values()):
        low, high = doping_profiles.band(view, profiles[min(k, len(profiles) - 1)], depth / 1e3)
        inside.append((low <= doping) & (doping <= high))
    return np.array(inside)


def with_noise(table, seed):
    """The table with 2 mV of noise on each point, and 3 mV on each device."""
    rng, device = np.random.default_rng(seed), pd.factorize(table["l_um"])[0]
    noise = rng.normal(0, 2e-3, len(table)) + rng.normal(0, 3e-3, device.max() + 1)[device]
    return table.assign(vth=table["vth"] + noise)


def true_sizes(process):
    """The junction's depth and overlap in nm, under a long gate."""

    def net(x, y):
        x, y = np.array(x), np.array(y)
        return float(process.donors(x, y, 1e5) - process.acceptors(x, y, 1e5))

    xj, overlap = brentq(lambda y: net(0.0, y), 0, 500), brentq(lambda x: net(x, 0.0), 0, 200)
    return {"xj_nm": xj, "overlap_nm": overlap}


def solved_with_true_doping(name, refinement=1, exponent=SCATTERING.default):
    """The 2-D solver's V_th at each point, on the grid that the model gives such a process."""
    process, table = PROCESSES[name], series(name)
    alike = Process.of({"nwell_cm3": true_means(name)[-1], **true_sizes(process)})
    vth = pd.Series(np.nan, table.index)
    for l_um, rows in table.groupby("l_um"):
        length = 1e3 * l_um
        x, y = (
            np.interp(np.arange(0, len(at) - 0.99, 1 / refinement), np.arange(len(at)), at)
            for at in alike.grid(length)
        )
        boron = process.acceptors(x[:, None], y, length)
        net, mobility = process.donors(x[:, None], y, length) - boron, boron[:, 0] ** -exponent
        section = CrossSection(x, y, net, mobility, length, process.tox_nm, 300.0, 1e10)
        biases = Biases(rows["vbs"], rows["vds"], np.full(len(rows), 0.05), rows["overdrive"])
        vth[rows.index] = WORK_FUNCTION + thresholds(section, biases).vth
    return vth
