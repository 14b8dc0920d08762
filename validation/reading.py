"""Whether plans do what they promise, on every file of a corpus and on many random layouts.

Run ``python -m validation.reading [SEEDS [FOLDER...]]`` from the checkout. The tests run a part.
"""

from __future__ import annotations

import sys
from collections import Counter
from pathlib import Path

from extract.errors import DataError
from extract.io import read_contents
from tests.io import test_foreign_layouts, test_random_layouts
from tests.io.samples import assert_frozen_plan_agrees


def main(seeds: int, folders: list[str]) -> None:
    agreed = 0
    for path in sorted(path for folder in folders for path in Path(folder).rglob("*.*")):
        try:
            read_contents(data := path.read_bytes(), path)
        except DataError:
            continue
        assert_frozen_plan_agrees(data, path)
        agreed += 1
    print(f"{agreed} readable files give the same curves from their complete plans")
    read = sum(test_random_layouts.outcomes(seeds))
    print(f"{read} of {seeds} known layouts are read, rightly and likewise from their plans")
    outcomes = Counter(map(test_foreign_layouts.outcome, range(seeds)))
    print(f"All {seeds} foreign layouts are read rightly with a plan. Without: {dict(outcomes)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:])
