"""A device's geometry and doping on a graded rectangular grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from materials import Array
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def graded(knots: Sequence[tuple[float, float]], refinement: int) -> Array:
    """Grid lines through each ``(position, spacing)``, the spacing geometric between them.

    ``refinement`` splits every cell into that many.
    """
    lines = [knots[0][0]]
    for (start, first), (stop, last) in pairwise(knots):
        growth = np.log(last / first)
        mean_spacing = (last - first) / growth if growth else first
        cells = refinement * int(np.ceil((stop - start) / mean_spacing - 1e-9))
        steps = np.arange(1, cells) / cells
        fractions = np.expm1(growth * steps) / np.expm1(growth) if growth else steps
        lines += [*(start + (stop - start) * fractions), stop]
    return np.array(lines)


def centres(lines: Array) -> Array:
    """The middle of each cell."""
    return (lines[:-1] + lines[1:]) / 2


@dataclass(frozen=True)
class Structure:
    """A cross-section. Every array is indexed ``[x, y]``, or broadcasts to that.

    ``silicon`` and ``oxide`` mark cells. The doping is given at nodes, and each contact marks
    its nodes, all on one line of constant y. The gate lies on oxide, other contacts on silicon.
    With ``cylindrical``, y is the distance from an axis of revolution.
    """

    x: Array
    y: Array
    silicon: Mask
    oxide: Mask
    acceptors: Array
    donors: Array
    contacts: Mapping[str, Mask]
    cylindrical: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x), len(self.y)

    def mesh(self) -> dict[str, list]:
        """The grid, cut into triangles, as arguments for ``devsim.create_gmsh_mesh``."""
        node = np.arange(len(self.x) * len(self.y)).reshape(self.shape)
        corners = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
        groups = {}
        sides = []
        for name, mask in (("silicon", self.silicon), ("oxide", self.oxide)):
            cells = corners[np.broadcast_to(mask, corners.shape[:2])]
            groups[name] = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
            sides.append(set(map(tuple, cells[:, [0, 1, 1, 2, 3, 2, 0, 3]].reshape(-1, 2))))
        groups["surface"] = np.array(sorted(sides[0] & sides[1]))
        for name, mask in self.contacts.items():
            on = np.broadcast_to(mask, self.shape)
            both = on[:-1] & on[1:]
            groups[name] = np.column_stack([node[:-1][both], node[1:][both]])

        elements: list[int] = []
        for number, group in enumerate(groups.values()):
            for nodes in group.tolist():
                elements += [len(nodes) - 1, number, *nodes]
        points = np.stack(np.meshgrid(self.x, self.y, [0.0], indexing="ij"), axis=-1)
        return {
            "coordinates": points.ravel().tolist(),
            "physical_names": list(groups),
            "elements": elements,
        }
