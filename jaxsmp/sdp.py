"""A semidefinite program in standard form, as plain NumPy data."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class SDP:
    """Maximise ⟨F_0, Y⟩ over block-diagonal Y ⪰ 0 with ⟨F_i, Y⟩ = b_i for i = 1..m.

    Entry k sets F_{matrix[k]} at (rows[k], cols[k]) and at its mirror image to values[k].
    Indices start at 0, run over all blocks together, and have rows <= cols. A negative block
    size marks a diagonal block.
    """

    block_sizes: tuple[int, ...]
    b: np.ndarray
    matrix: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray

    @property
    def n(self) -> int:
        """The order of Y."""
        return sum(abs(size) for size in self.block_sizes)

    @property
    def m(self) -> int:
        """The number of constraints."""
        return len(self.b)
