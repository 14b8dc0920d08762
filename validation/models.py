"""The measured error of each model, as the Markdown tables of its page.

Run ``python -m validation.models [CORPUS [MODEL...]]`` from the checkout. CORPUS holds the folders
ihp-sg13g2 and sky130; without it only the packaged data is fitted.
"""

import sys
import warnings
from pathlib import Path

import extract
from extract.wording.numbers import misfit, with_error

UNIFORM = "devsim/trench_uniform.csv"
LENGTHS, CONCAVE = "devsim/length_series.csv", "devsim/concave.csv"
NMOS, PMOS = "ihp-sg13g2/nmos", "ihp-sg13g2/pmos"
ROOM, TRENCH = "temp_k == 300", {"tfield_nm": 400}
WIDE, LONG = f"w_um == 10 and {ROOM}", f"l_um == 10 and {ROOM} and abs(vds) < 0.1"
THICK = "cmos/nmos"
NOT_STEEP = {
    "vroll": 0,
    "roll_drain": 0,
    "roll_length_um": 0.1,
    "share_length_um": 0,
    "share_exponent": 1,
}
KWON = "radius_nm == 30 and nsub_cm3 == 7e17"

#: The model, the data, and the options of `extract.fit`.
FITS = [
    ("planar", UNIFORM, {"where": "w_um == 5"}),
    ("planar", NMOS, {"where": f"w_um == 10 and {LONG}", "values": {"tox_nm": 2.9}}),
    ("trench", PMOS, {"where": LONG, "values": {"tox_nm": 3, **TRENCH}}),
    ("trench", PMOS, {"where": LONG, "values": {"tox_nm": 3, **TRENCH}, "sidewall": "lumped"}),
    ("trench", NMOS, {"where": LONG, "values": {"tox_nm": 2.9, **TRENCH}}),
    *(
        ("rsce", data, {"profile": profile, **options})
        for data, options in (
            (LENGTHS, {}),
            (NMOS, {"where": WIDE, "values": {"tox_nm": 2.9}}),
            (PMOS, {"where": WIDE, "values": {"tox_nm": 3}}),
        )
        for profile in ("per-length", "smooth")
    ),
    ("geometry", LENGTHS, {"values": TRENCH}),
    ("geometry", NMOS, {"where": ROOM, "values": {"tox_nm": 2.9, **TRENCH}}),
    ("geometry", PMOS, {"where": ROOM, "values": {"tox_nm": 3, **TRENCH}}),
    ("geometry", NMOS, {"values": {"tox_nm": 2.9, **TRENCH}}),
    ("geometry", PMOS, {"values": {"tox_nm": 3, **TRENCH}}),
    ("geometry", THICK, {"values": {"tox_nm": 7, **TRENCH}}),
    ("geometry", THICK, {"values": {"tox_nm": 7, **TRENCH, **NOT_STEEP}}),
    ("geometry", "sky130/nfet_01v8", {"values": {"tox_nm": 4.1, **TRENCH}}),
    ("geometry", "sky130/pfet_01v8", {"values": {"tox_nm": 4.1, **TRENCH}}),
    ("recessed", CONCAVE, {}),
    ("recessed", CONCAVE, {"threshold": "classical"}),
    ("recessed", CONCAVE, {"threshold": "classical", "values": {"phi_excess": 0}}),
    ("recessed", CONCAVE, {"form": "paper"}),
    ("recessed", CONCAVE, {"where": "nsub_cm3 == 7e17"}),
    ("recessed", CONCAVE, {"where": "nsub_cm3 == 7e17", "form": "paper"}),
    ("recessed-current", CONCAVE, {"where": KWON}),
    ("recessed-current", CONCAVE, {"where": KWON, "form": "paper"}),
]
SHOWN = ("delta", "s1", "s2", "beta_um", "phi_excess", "mobility_cm2_vs", "vfb_per_decade", "vtemp")


def main(corpus: Path | None, only: list[str]) -> None:
    print("| Model | Data | Options | Points | Free | RMS | Worst | Left out | Found |")
    print("|---" * 9 + "|")
    for model, data, options in FITS:
        packaged = data.endswith(".csv") or data == THICK
        if not (packaged or corpus) or (only and model not in only):
            continue
        fit = extract.fit(
            model, extract.dataset_path(data) if packaged else corpus / data, **options
        )
        errors = (fit.rms, fit.max_error, fit.prediction_rms)
        found = [
            f"{name} {with_error(e.value, e.stderr)}"
            for name, e in fit.parameters.items()
            if e.vary and name in SHOWN
        ]
        for name, rows in fit.drifts.items():
            found.append(f"{name} by {rows.columns[0]} {rows['value'].round(2).tolist()}")
        cells = [model, data, options, fit.n_points, fit.n_free]
        cells += ["–" if error is None else misfit(error, fit.model.output) for error in errors]
        print(f"| {' | '.join(map(str, cells))} | {', '.join(found)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", extract.VthWarning)
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None, sys.argv[2:])
