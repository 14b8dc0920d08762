"""Measure the speed targets, each as a ratio in one run, and print a Markdown table.

From the top of the checkout: python -m benchmarks.run [NAME...] [--dmt-python PATH]
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from dataclasses import astuple
from pathlib import Path

from benchmarks import app, cards, extraction, fitting, inspection, processes, storage
from benchmarks.measuring import Missing, Setup

BENCHMARKS = {
    "mdm": processes.read_mdm,
    "cores": processes.two_cores,
    "extraction": extraction.rows,
    "inspect": inspection.one_layout,
    "store": storage.write_and_read,
    "one-file": processes.one_file,
    "help": processes.help_text,
    "fit": processes.rsce_fit,
    "lengths": fitting.many_lengths,
    "inverse": fitting.inverse_model,
    "inverse-lengths": fitting.inverse_model_lengths,
    "card": cards.bsim4_fit,
    "app-start": app.start,
    "app-redraw": app.redraw,
    "million": storage.million,
}


def main() -> int:
    """The exit status is 1 if a target was missed or couldn't be measured."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--dmt-python", type=Path, help="a Python that has DMT-core installed")
    parser.add_argument(
        "--corpus",
        type=Path,
        default=Path(__file__).resolve().parents[2] / "shared" / "corpus",
        help="a folder with the measurements in ihp-sg13g2/ and sky130/",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")

    # An installed package has its bytecode, as the baselines do. A checkout may not.
    compileall.compile_dir(Path(__file__).parents[1] / "extract", quiet=2)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}\n")
    print("| Work | Against | Ours | Theirs | Result | Target | Met |\n" + "|---" * 7 + "|")
    status = 0
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                rows = BENCHMARKS[name](
                    Setup(Path(scratch), arguments.corpus, arguments.dmt_python)
                )
            except Missing as reason:
                print(f"{name} was not measured: {reason}", file=sys.stderr)
                rows, status = [], 1
        for row in rows:
            cells = [*astuple(row)[:-1], "yes" if row.met else "no"]
            print(f"| {' | '.join(cells)} |", flush=True)
            status |= not row.met
    return status


if __name__ == "__main__":
    sys.exit(main())
