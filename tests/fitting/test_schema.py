from typing import Literal

import pytest
from msgspec import Struct

from extract.schema import Finite, SchemaError, checked


class Entry(Struct, forbid_unknown_fields=True):
    kind: Literal["gate", "drain"]
    values: dict[str, dict[str, Finite]] = {}


@pytest.mark.parametrize(
    ("entry", "key", "cause", "choices"),
    [
        ({}, "kind", "this is missing", []),
        ({"kind": "body"}, "kind", "this must be one of drain, gate", ["drain", "gate"]),
        ({"kind": "gate", "value": 1}, "value", "there is no such key", ["kind", "values"]),
        ({"kind": "gate", "values": {"a": {"x": 1}, "b": {"x": 1, "y": "1"}}}, "values.b.y",
         "this must be a number", []),
        ({"kind": "gate", "values": {"a": {"x": float("nan")}}}, "values.a.x",
         "this must be a finite number", []),
    ],
)  # fmt: skip
def test_a_fault_is_named_by_its_key_in_plain_words(entry, key, cause, choices):
    with pytest.raises(SchemaError) as caught:
        checked([{"kind": "gate"}, entry], list[Entry])
    assert caught.value.key == f"[1].{key}"
    assert caught.value.cause == cause
    assert caught.value.choices == choices
