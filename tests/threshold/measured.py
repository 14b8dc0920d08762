"""Reading the real measurements, for the tests and the validation script."""

import numpy as np

from extract.curves import Curves
from extract.io import read_file


def read(source):
    paths = [source] if source.is_file() else sorted(source.rglob("*.mdm"))
    return Curves.from_sweeps([sweep for path in paths for sweep in read_file(path)])


def median_vth(table, folder, w_um, l_um):
    rows = table[table["file"].str.replace("\\", "/").str.contains(f"{folder}/")]
    rows = rows[np.isclose(rows["w_um"], w_um) & np.isclose(rows["l_um"], l_um)]
    rows = rows[(rows["vbs"] == 0) & ~(abs(rows["temp_k"] - 300) > 1)]
    return rows.loc[rows["vds"].abs() == rows["vds"].abs().min(), "vth"].median()
