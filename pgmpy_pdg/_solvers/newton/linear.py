"""Choose how to solve Newton's linear system."""

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.memory import require_memory
from pgmpy_pdg._program.terms import Floats
from pgmpy_pdg._solvers.newton.cell_sweep import solve_by_cells
from pgmpy_pdg._solvers.newton.entry_sweep import solve_by_entries
from pgmpy_pdg._solvers.newton.system import System

# The sweep by entries divides by the softness, and below this would keep too few digits.
_LEAST_SOFTNESS_FOR_ENTRIES = 1e-9


class LinearSolver:
    """Solves the systems of one layout by the cheaper sweep. Raises TooLargeError if that does not fit."""

    def __init__(self, layout: Layout, memory_limit: float) -> None:
        self._layout = layout
        shared = np.diff(layout.separator_start).astype(float)
        entries, rows = np.diff(layout.entry_start).astype(float), np.diff(layout.row_start)
        features = np.diff(layout.cell_start[layout.row_start] + layout.separator_start[layout.child_start])
        slots = features + shared
        cell_bytes = 8 * ((slots * (shared + 1)).sum() + 4 * (slots**2).max())
        require_memory(int(cell_bytes), memory_limit, "Newton's linear system")
        entry_bytes = 8 * ((entries * (entries + 1)).sum() + (entries * (features + 3 * entries)).max())
        by_cells = _work(features - rows, shared, 6 * slots**2)
        by_entries = _work(
            entries - shared,
            shared,
            entries * (4 * features + np.diff(layout.link_start[layout.entry_start])),
        )
        self._prefers_entries = by_entries < by_cells and entry_bytes <= memory_limit

    def __call__(self, system: System) -> Floats:
        """Return y per cell. Raises LinAlgError if the system is singular or not finite."""
        if self._prefers_entries and system.softness.min(initial=1) >= _LEAST_SOFTNESS_FOR_ENTRIES:
            return solve_by_entries(self._layout, system)
        return solve_by_cells(self._layout, system)


def _work(unknowns: Floats, shared: Floats, touched: Floats) -> float:
    """In visits to a number. LAPACK does about ten multiplications in the time of one."""
    return float((unknowns * (unknowns**2 / 3 + shared * (unknowns + shared)) / 10 + touched).sum())
