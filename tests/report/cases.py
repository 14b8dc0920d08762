"""Small fits and curves with known answers, and a reader for the pages made from them."""

from html.parser import HTMLParser

import numpy as np

from extract import fitting
from extract.curves import Curves, Sweep
from extract.models import get_model
from extract.models.base import Model, Quantity
from tests.fitting.toys import grid

QUICK = {"starts": 1, "cross_validate": False}
AWKWARD = ["<b>bold</b>", "$x_$ 100%", "=1+1", "槽栅", "</script><i>", '_a\\b#"&{', "#set *x*"]
RSCE = {"nsub_cm3": 3e17, "nslope_cm3_um": 1e18, "npile_cm3": 2e17, "s1": 3.0, "s2": 1.5}
RSCE |= {"beta_um": 0.03, "vfb": -1.0, "tox_nm": 4.0}


class Ramp(Model):
    """A user's own model, with nothing but what is required: V_th = a + b/L − 0.1 V_BS."""

    name = "ramp"
    baseline = None

    @property
    def quantities(self):
        return (
            Quantity("l_um", "L", "µm", "gate length", is_input=True),
            Quantity("vbs", r"V_\mathrm{BS}", "V", "body voltage", is_input=True, mirrored=True),
            Quantity("a", r"\alpha_0", "V", "level", mirrored=True),
            Quantity("b", r"\nosuchcommand{b", "V·µm", "<b>slope</b>"),
        )

    def compute(self, values):
        return values["a"] + values["b"] / values["l_um"] - 0.1 * values["vbs"]


def noisy(table, size=1e-3, column="vth"):
    noise = np.random.default_rng(1).normal(0, size, len(table))
    return table.assign(**{column: table[column] + noise})


def ramp_table(sign=1, vbs=(0, -1)):
    table = grid(l_um=[0.2, 0.5, 1, 3, 10], vbs=vbs)
    table = noisy(table.assign(vth=0.4 + 0.02 / table.l_um - 0.1 * table.vbs))
    return table.assign(vth=sign * table.vth, vbs=sign * table.vbs, polarity="np"[sign < 0])


def fit_ramp(table):
    return fitting.fit(Ramp(), table, fitting.FitSettings(**QUICK))


def simulate(model, table, values):
    rows, _ = fitting.predict(model, table.assign(polarity="n"), values)
    return rows[[*table.columns, "polarity", model.output]]


def fit_rsce():
    table = grid(l_um=[0.12, 0.18, 0.3, 0.6, 2, 10], vbs=[0, -0.5, -1, -2], vds=[0.05, 1.8])
    model = get_model("rsce", profile="smooth")
    values = {"tox_nm": 4.0, "pile_exponent": 1.0, "npile_slope_cm3_um": 0.0, "drain_shift_v": 0.0}
    settings = fitting.FitSettings(values=values, free=("s1", "vfb"), **QUICK)
    return fitting.fit(model, noisy(simulate(model, table, RSCE), 2e-4), settings)


def sweep(vth, *, points=41, dead=False, **meta):
    """A linear-region curve whose tangent at peak g_m meets zero near ``vth`` + 25 mV."""
    vgs = np.linspace(0, 1.8, points)
    drive = 0.04 * np.logaddexp(0, (vgs - vth - 0.025) / 0.04)
    noise = np.random.default_rng(2).normal(0, 1e-13, points)
    current = noise if dead else 1e-5 * drive / (1 + 0.1 * drive) + noise
    return Sweep(vgs, current, meta={"polarity": "n", "vds": 0.05, "vbs": 0.0} | meta)


def wafer():
    """Three lengths on five dies that differ by 10 mV each, and last a dead device."""
    sweeps = [
        sweep(0.5 + 0.02 / l_um + 0.01 * die, device=f"die{die}", l_um=l_um, w_um=10.0)
        for l_um in (0.2, 1.0, 5.0)
        for die in range(5)
    ]
    dead = sweep(0.5, dead=True, device=AWKWARD[4], file=AWKWARD[0], l_um=1.0, w_um=10.0)
    return Curves.from_sweeps([*sweeps, dead])


class Page(HTMLParser):
    """What a reader of the page sees: its text, headings, tables, links and images."""

    def __init__(self, path):
        super().__init__()
        self.text, self.headings, self.rows, self.links, self.images = "", [], [], [], []
        self.tags, self.scripts, self._inside = set(), [], []
        #: The text before the first figure, and the text outside every fold.
        self.above_figure, self.unfolded, self._folds = None, "", 0
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        attrs = dict(attrs)
        self._folds += tag == "details"
        if tag == "figure" and self.above_figure is None:
            self.above_figure = self.text
        if tag == "a":
            self.links.append(attrs["href"])
        elif tag == "img":
            self.images.append(attrs)
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "h2", "script", "style"):
            self._inside = {"td": self.rows[-1] if self.rows else [], "h2": self.headings}.get(
                tag, self.scripts
            )
            self._inside.append("")

    def handle_endtag(self, tag):
        self._folds -= tag == "details"
        if tag in ("td", "h2", "script", "style"):
            self._inside = []

    def handle_data(self, data):
        if self._inside is not self.scripts:
            data = data.replace("\u00a0", " ")
            self.text += data
            self.unfolded += "" if self._folds else data
        if self._inside:
            self._inside[-1] += data

    def row(self, first):
        return next(row for row in self.rows if row and row[0] == first)
