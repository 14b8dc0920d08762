import numpy as np
import pytest

from extract.curves import Curves, Sweep
from extract.devices import device_numbers
from extract.errors import DataError


def sweep(n, ig=False, **meta):
    vgs = np.arange(float(n))
    return Sweep(vgs, vgs * n, vgs + 0.5 if ig else None, meta)


def test_taking_and_joining_keep_each_curve_with_its_row():
    first = Curves.from_sweeps([sweep(3, device="a", wafer=7), sweep(5, device="b", wafer=8)])
    second = Curves.from_sweeps([sweep(4, ig=True, device="c", lot="x")])
    picked = Curves.concat([first, second]).take([2, 0])
    assert [list(curve.id) for curve in picked] == [[0, 4, 8, 12], [0, 3, 6]]
    assert list(picked[0].ig) == [0.5, 1.5, 2.5, 3.5] and picked[1].ig is None
    assert list(picked.table["device"]) == ["c", "a"]
    assert list(picked.table["lot"]) == ["x", ""]
    assert picked.table["wafer"].isna().tolist() == [True, False]


def test_a_mask_takes_curves_too():
    curves = Curves.from_sweeps([sweep(3, vds=0.1), sweep(4, vds=1.0)])
    assert list(curves.take(curves.table["vds"] > 0.5).offsets) == [0, 4]
    assert len(curves.take([])) == 0


def test_equal_names_in_other_folders_are_other_devices():
    rows = [("w1", 0.05), ("w1", 1.0), ("w2", 1.0)]
    curves = Curves.from_sweeps([sweep(3, device="d", folder=f, vds=v) for f, v in rows])
    assert list(device_numbers(curves.table)) == [0, 0, 1]


def test_arrays_that_disagree_are_refused():
    good = Curves.from_sweeps([sweep(3)])
    with pytest.raises(DataError, match="disagree"):
        Curves(good.vgs, good.id[:2], None, good.offsets, good.table)
