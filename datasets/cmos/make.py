"""A synthetic 3.3 V CMOS process, and a 5 V one. Run it to write the CSV files of the first.

Their formulas share nothing with the card models, so tests and validation/cards.py use them as a
truth.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from extract.curves import Curves, Sweep, drain_voltages

#: In m²/(V·s).
MOBILITY = {"n": 0.04, "p": 0.013}
#: (W, L) in µm: the sizes in the files, and a larger family.
SHIPPED = [(10, 0.35), (10, 0.5), (10, 1), (10, 10), (2, 0.5), (0.5, 0.35), (0.5, 1), (0.5, 10)]
FAMILY = [(10, length) for length in (0.3, 0.35, 0.4, 0.45, 0.6, 1, 2, 10)] + [
    (width, length) for width in (0.3, 0.6, 2) for length in (0.35, 0.45, 1, 10)
]
#: The gate voltages of the output curves in the files.
GATES = (0.9, 1.2, 1.6, 2.1, 2.7, 3.3)


def thick_oxide_current(vgs, vds, vbs, l_um, w_um, temp_k=300.0, mobility=0.04, shift=0.0):
    """I_D [A] of a 7 nm transistor, as a forward less a reverse current, in n-channel signs.

    Near its shortest length V_th rolls off steeply and the body effect collapses.
    """
    thermal, cox = 8.617e-5 * temp_k, 3.45e-11 / 7e-9
    root = np.sqrt(0.85 - vbs)
    gamma = 0.75 * (1 - (0.2 / l_um) ** 2) * (1 - 0.05 / (w_um + 0.1))
    coupling = np.exp(-l_um / (0.062 * root**0.5))
    vth = 0.05 + gamma * root + 0.09 * (0.3 / l_um) ** 0.6 - coupling * (9 + 3.5 * vds)
    vth += shift - 1.1e-3 * (temp_k - 300) - 0.002 * vds
    n = 1.05 + gamma / (2 * root) + 8 * coupling

    def charge(volts):
        return 2 * thermal * np.logaddexp(0, ((vgs - vth) / n - volts) / (2 * thermal))

    source = charge(0)
    slowing = 1 + 0.12 * n * source + 0.02 * (n * source + gamma * root) ** 2
    mu = mobility * (temp_k / 300) ** -1.4 / slowing
    critical = 1.1e5 / mu * 1e-6 * l_um
    vdsat = critical * (np.sqrt(1 + 2 * source / critical) - 1) + 4 * thermal
    channel = vds / (1 + (vds / vdsat) ** 4) ** 0.25
    gain = mu * cox * (w_um - 0.03) / (l_um - 0.03) / (1 + channel / critical)
    gain /= 1 + gain * n * (source - channel / 2).clip(0) * 700 / w_um
    shortening = 1 + 0.02 / l_um * np.log1p((vds - channel) / 0.5)
    return gain * n / 2 * (source**2 - charge(channel) ** 2) * shortening


def five_volt_current(vgs, vds, vbs, l_um, w_um, temp_k=300.0, mobility=0.04, shift=0.0):
    """I_D [A] of an 11 nm transistor: the 7 nm one at 1.55 times the sizes and the voltages.

    It adds what bends real output curves. The drain lowers a pocket's barrier even in a long
    channel, avalanche raises the current at a high V_DS, and self-heating lowers it.
    """
    scale = 1.55
    shift = shift - 0.004 * np.log1p(vds / 0.5)
    scaled = (each / scale for each in (vgs, vds, vbs, l_um, w_um))
    current = scale * thick_oxide_current(*scaled, temp_k, mobility, shift)
    beyond = np.maximum(vds - 0.4 * np.maximum(vgs - 0.8, 0), 1e-3)
    avalanche = 1 + 25 * mobility * beyond * np.exp(-22 / beyond) * (0.5 + 0.25 / l_um)
    return current * avalanche / (1 + 12 * current * vds / (w_um + 2))


def thick_oxide_family(
    sizes=FAMILY,
    polarity="n",
    drains=(0.1, 1.65, 3.3),
    bodies=(0, -1.1, -2.2, -3.3),
    temperatures=(300.0,),
    mismatch_mv_um=0.0,
    step=0.05,
    gates=None,
    current=thick_oxide_current,
):
    """Its gate sweeps, with 0.05 % and 1 pA of noise. A p-channel one has a third the mobility.

    With ``gates``, give the drain sweeps at these gate voltages instead. Either kind of sweep
    ends at the highest of the ``drains``, or at 3.3 V.
    """
    sign, mobility = 1 if polarity == "n" else -1, MOBILITY[polarity]
    rng, sweeps = np.random.default_rng(0), []
    swept = np.arange(-0.5 if gates is None else 0, max(*drains, 3.3) + 0.01, step)
    for number, (w_um, l_um) in enumerate(sizes):
        # A device has the same mismatch in both kinds of sweep.
        shift = (
            1e-3 * mismatch_mv_um / np.sqrt(w_um * l_um) * np.random.default_rng(number).normal()
        )
        rng.normal()
        device = {"device": f"m{number}", "polarity": polarity, "l_um": l_um, "w_um": w_um}
        for temp_k, held, vbs in product(temperatures, gates or drains, bodies):
            vgs, vds = (swept, held) if gates is None else (np.full(len(swept), held), swept)
            amps = current(vgs, vds, vbs, l_um, w_um, temp_k, mobility, shift)
            amps += rng.normal(size=len(vgs)) * np.hypot(5e-4 * amps, 1e-12)
            meta = device | {"temp_k": temp_k, "vbs": sign * vbs}
            meta["vds" if gates is None else "vgs"] = sign * held
            sweeps.append(Sweep(sign * vgs, sign * amps, None, meta, gates and sign * vds))
    return Curves.from_sweeps(sweeps)


def five_volt_family(polarity="n"):
    """The gate sweeps and the drain sweeps of 20 sizes of the 5 V process, with mismatch."""
    sizes = [(round(1.55 * w_um, 2), round(1.55 * l_um, 2)) for w_um, l_um in FAMILY]
    return [
        thick_oxide_family(
            sizes, polarity, (0.1, 5), (0, -2.5, -5), (300.0,), 8, 0.1, gates, five_volt_current
        )
        for gates in (None, (1, 1.4, 2, 3, 4, 5))
    ]


def main():
    for polarity, gates in product(MOBILITY, (None, GATES)):
        folder = Path(__file__).with_name(f"{polarity}mos")
        folder.mkdir(exist_ok=True)
        bodies = (0, -1.5, -3) if gates is None else (0,)
        curves = thick_oxide_family(
            SHIPPED, polarity, (0.1, 1.2, 3.3), bodies, step=0.1, gates=gates
        )
        rows = curves.table.loc[curves.table.index.repeat(np.diff(curves.offsets))]
        table = pd.DataFrame({name: rows[name].to_numpy() for name in ("w_um", "l_um")}).assign(
            vds=drain_voltages(curves).round(3) + 0.0,
            vbs=rows["vbs"].to_numpy() + 0.0,
            vgs=curves.vgs.round(3) + 0.0,
            id=curves.id,
        )
        for (w_um, l_um), part in table.groupby(["w_um", "l_um"]):
            text = part.drop(columns=["w_um", "l_um"]).to_csv(
                index=False, float_format="%.5g", lineterminator="\n"
            )
            head = "# Synthetic, not measured: computed from a formula by make.py.\n"
            name = f"{polarity}mos_W{w_um:g}um_L{l_um:g}um_300K{'_idvd' if gates else ''}.csv"
            (folder / name).write_text(head + text, encoding="utf-8")


if __name__ == "__main__":
    main()
