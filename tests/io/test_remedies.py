"""Every option that a refusal advises makes that file give its true curve."""

import numpy as np
import pytest

from extract.errors import DataError
from extract.io import ReadOptions, read_points
from extract.messages import Blank, remedies_in
from tests.io import samples
from tests.io.samples import GATE, LOW, current, lines, read
from tests.io.sheets import guessed, rows, wide

AMPS = current(GATE)
NO_SHAPE = AMPS + 1e-5  # a floor so high that nothing shows which column is the current
FIRST_TWO = {"vgs": 1, "id": 2}

#: The file; its true gate voltages and currents; and what its owner knows, for the placeholders.
REFUSED = {
    "unknown names": (wide("a,b,c", GATE, AMPS, 1e3 * GATE**2 + 7), GATE, AMPS, FIRST_TWO),
    "no header": (lines("{i},{v},{i}"), GATE, AMPS, {"vgs": 2, "id": 1}),
    "current first": (wide("my reading,my bias", AMPS, GATE), GATE, AMPS, {"vgs": 2, "id": 1}),
    "in rows": (rows(["Spannung", *GATE], ["Strom", *AMPS]), GATE, AMPS, FIRST_TWO),
    "in bare rows": (rows(GATE, AMPS, 2 * AMPS), GATE, AMPS, FIRST_TWO),
    "back gate": (wide("Vsub,Vd,Id", GATE, LOW, AMPS), GATE, AMPS, {"vgs": 1, "id": 3}),
    "two gates": (wide("Vtg,Vbg,Id", GATE, -GATE, AMPS), GATE, AMPS, {"vgs": 1, "id": 3}),
    "one channel": (wide("VoltageA,CurrentA", GATE, AMPS), GATE, AMPS, FIRST_TWO),
    "numbered": ("V(1) I(2)\n" + lines("{v} {i}"), GATE, AMPS, FIRST_TWO),
    "second table": (
        wide("x,y,,a,b", GATE, GATE + 3, "", GATE, AMPS),
        GATE,
        AMPS,
        {"vgs": 3, "id": 4},
    ),
    "no shape": (wide("a,b", GATE, NO_SHAPE), GATE, NO_SHAPE, {"vgs": "a", "id": "b"}),
    "no current": (wide("Vg,Ig", GATE, NO_SHAPE), GATE, NO_SHAPE, {"id": "Ig"}),
    "polarity": (wide("Vg,Id", GATE, 1e-6), GATE, 1e-6 + 0 * GATE, {}),
    "source": (wide("Vg,Id", 1.5 - GATE, -AMPS), -GATE, -AMPS, {"vs": 1.5}),
    "source, drain at 0": (wide("Vg,Vd,Id", 1.5 - GATE, 0, -AMPS), -GATE, -AMPS, {"vs": 1.5}),
    "decimal": ("Vg\tId\tL (nm)\n" + lines("{v}\t{i}\t1,200"), GATE, AMPS, {}),
    "garbled unit": (
        ("Vg,Id (μA)\n" + lines("{v},{ua}")).encode("big5"),
        GATE,
        AMPS,
        {"encoding": "big5"},
    ),
    "swallowed unit": (
        ("Vg,Id (µA)\n" + lines("{v},{ua}")).encode("cp850"),
        GATE,
        AMPS,
        {"encoding": "cp850"},
    ),
    "code page": (
        ("device,Vg,Id\n" + lines("образец,{v},{i}")).encode("cp1251"),
        GATE,
        AMPS,
        {"encoding": "cp1251"},
    ),
}


def offered(advice, known):
    """The options in a remedy, each with its blanks filled in by what the file's owner knows."""
    for remedy in remedies_in(advice):
        value = remedy.value
        if isinstance(value, dict):
            value = {name: known[name] if isinstance(v, Blank) else v for name, v in value.items()}
        yield {remedy.option: known[remedy.option] if isinstance(value, Blank) else value}


@pytest.mark.parametrize("name", REFUSED)
def test_a_printed_remedy_works(name):
    content, gate, amps, known = REFUSED[name]
    with pytest.raises(DataError) as refusal:
        read(content)
    first, *others = offered(refusal.value.remedy, known)
    sweep = read(content, **first)[0]
    np.testing.assert_allclose(sweep.vgs, gate, atol=1e-9)
    np.testing.assert_allclose(sweep.id, amps, rtol=1e-6)
    assert all(read(content, **options) for options in others)


def test_an_option_that_a_format_has_no_use_for_is_said_to_be_unused():
    sweep, _ = read(samples.mdm(), columns=FIRST_TWO)
    samples.assert_is(sweep)
    assert set(guessed(sweep)) == {"overridden-option"}


POINTS = {
    "1,0.4\n2,0.5\n3,0.6\n": {"vth": "2"},
    "L,Vth,Vt\n1,0.4,0.9\n2,0.5,0.9\n3,0.6,0.9\n": {"vth": "Vth"},
}


@pytest.mark.parametrize("text", POINTS)
def test_a_remedy_for_a_table_of_thresholds_works(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(DataError) as refusal:
        read_points(tmp_path / "a.csv")
    (options,) = offered(refusal.value.remedy, POINTS[text])
    assert read_points(tmp_path / "a.csv", ReadOptions(**options))["vth"].tolist() == [
        0.4,
        0.5,
        0.6,
    ]
