"""The tables of docs/validation/trench.md. Run ``python -m validation.trench``."""

import warnings

import extract
from extract.wording.numbers import with_error
from tests.models.test_sidewall import DOPINGS, WORK_FUNCTION

TRUE = DOPINGS | {"uniform": {"nsub_cm3": 2e16}}
#: The set, the names whose true values the fit is given, and the sidewall.
FITS = [
    *(("uniform", (), sidewall) for sidewall in ("distributed", "lumped")),
    *(
        (name, given, sidewall)
        for name in ("implanted", "retrograde")
        for given, sidewall in (
            (("nsub", "dose", "range", "straggle"), "distributed"),
            (("nsub", "dose", "range", "straggle"), "lumped"),
            (("range", "straggle"), "distributed"),
            ((), "distributed"),
        )
    ),
]


def main() -> None:
    print("| Set | Given | Sidewall | RMS | Worst | Left out | δ | δ over V_BS | Φ miss | Doping |")
    print("|---" * 10 + "|")
    for name, given, sidewall in FITS:
        values = {key: value for key, value in TRUE[name].items() if key.startswith(given)}
        path = extract.dataset_path(f"devsim/trench_{name}.csv")
        fit = extract.fit("trench", path, values=values, sidewall=sidewall)
        delta, drift = fit.parameters["delta"], fit.drifts["delta"]["value"]
        level = fit.derived["work_function_v"]
        misses = [
            f"`{key}` {fit.parameters[key].value / true - 1:+.1%}"
            for key, true in TRUE[name].items()
            if (given or name == "uniform") and fit.parameters[key].vary
        ]
        cells = [name, ", ".join(given) or "nothing", sidewall]
        cells += [f"{1e3 * error:.2f} mV" for error in (fit.rms, fit.max_error, fit.prediction_rms)]
        cells += [with_error(delta.value, delta.stderr), f"{drift.min():.2f} to {drift.max():.2f}"]
        cells += [f"{1e3 * (level.value - WORK_FUNCTION):+.1f} mV", ", ".join(misses)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", extract.VthWarning)
    main()
