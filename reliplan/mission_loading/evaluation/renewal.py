"""The generalised renewal equation, solved by successive substitution with adjoint error control.

A forward pass applies the kernel once for each failure, which gives the law of that failure's time
as weights on the nodes. A backward pass solves the adjoint equation, which gives what a repair at
each node contributes to the final sums. A panel's share of the error is the weight that falls in
it times the interpolation error of the adjoint solution there (a dual-weighted residual). So the
mesh is refined only where the answer depends on it, and small probabilities keep their digits.
"""

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.mission_loading.evaluation import mesh
from reliplan.mission_loading.evaluation.counts import Counts
from reliplan.mission_loading.evaluation.kernel import (
    DEGREE,
    RULE,
    WIDE_VARIATION,
    Kernel,
    RenewalProcess,
)
from reliplan.mission_loading.evaluation.time_scales import variation
from reliplan.numerics.tolerances import FLUSH_TO_ZERO, KERNEL_ERROR

# These cap the memory and the time of one solution.
_MAX_PANEL_WEIGHTS = 2e7
_MAX_ENTRIES = 3e6
_MAX_PRODUCTS = 4e9
_ROWS_AT_ONCE = 32


class RenewalSolver(Counts):
    """Counts the events of a continuous process. The unit of `PARTIAL_MEAN` is the horizon."""

    def __init__(
        self, process: RenewalProcess, control: Control, edges: Floats | None = None
    ) -> None:
        self._process, self._control = process, control
        self._is_initial = edges is None
        self._edges = mesh.initial_edges(process) if edges is None else edges
        self._kernel = kernel = Kernel(process, self._edges, control)
        self._forward = kernel.matrix.T
        # A row of the table holds the expectations of these three functions of the event's time.
        self._integrands = np.column_stack(
            [np.ones_like(kernel.nodes), kernel.nodes, kernel.survival]
        )
        self._masses: Floats = np.append(1.0, np.zeros(len(kernel.nodes) - 1))
        self._table: Floats = np.empty((0, 3))
        # For each block of the table's rows, the absolute mass that each row has in each panel.
        self._panel_weights: list[Floats] = []
        self._panel_errors: Floats = np.empty((0, 3))

    def table(self, rows: int) -> Floats:
        blocks = [self._table]
        for done in range(len(self._table), rows, _ROWS_AT_ONCE):
            self._control.check()
            masses = np.empty((min(_ROWS_AT_ONCE, rows - done), len(self._masses)))
            for row in masses:
                row[:] = self._masses
                self._masses = self._forward @ row
                self._masses[np.abs(self._masses) < FLUSH_TO_ZERO] = 0.0
            # A mesh that is far too coarse can be unstable. Its errors will say so.
            self._masses = self._masses.clip(-1e3, 1e3)
            sizes = np.abs(masses)
            # Interpolation is exact at the edges, so their masses cause no error.
            weights = sizes[:, :-1].reshape(len(masses), -1, DEGREE)[..., 1:].sum(axis=2)
            if self._process.retained_age and variation(self._process.law) > WIDE_VARIATION:
                # At a pole, though, the mass at 0 stands for failures just after it.
                weights[int(not done) :, 0] += 3 * sizes[int(not done) :, 0]
            self._panel_weights.append(weights)
            blocks.append(masses @ self._integrands)
        self._table = np.concatenate(blocks)
        return self._table[:rows]

    def errors(self, weights: Floats) -> Floats:
        panels, end = len(self._edges) - 1, len(weights)
        assert end == len(self._table)
        panel_nodes = DEGREE * np.arange(panels) + np.arange(DEGREE + 1)[:, None]
        adjoint: Floats = np.zeros((len(self._masses), weights.shape[2]))
        self._panel_errors = np.zeros((panels, weights.shape[2]))
        for panel_weights in reversed(self._panel_weights):
            self._control.check()
            rows = len(panel_weights)
            adjoints = self._integrands @ weights[end - rows : end]
            for row in adjoints[::-1]:
                row += self._kernel.matrix @ adjoint
                row[np.abs(row) < FLUSH_TO_ZERO] = 0.0
                adjoint = row
            adjoint, end = adjoint.clip(-1e12, 1e12), end - rows
            by_panel = adjoints.take(panel_nodes, axis=1).reshape(rows, DEGREE + 1, -1)
            residuals = _interpolation_error(by_panel).reshape(rows, panels, -1)
            self._panel_errors += np.einsum("jp,jpg->pg", panel_weights, residuals)
        sums = np.einsum("jc,jcg->g", self._table, weights)
        return np.asarray(self._panel_errors.sum(axis=0) + KERNEL_ERROR * np.abs(sums))

    def refined(self, allowed: Floats) -> Counts | None:
        edges, rows = self._edges, len(self._table)
        added = mesh.splitting_edges(edges, (self._panel_errors / allowed).max(axis=1))
        if self._is_initial:
            added += mesh.edges_around_peaks(self._process, rows)
        finer = mesh.sorted_edges(np.concatenate([edges, *added]))
        entries = self._kernel.entries * len(finer) / len(edges)
        if (
            not len(edges) < len(finer) <= mesh.MAX_PANELS
            or entries > _MAX_ENTRIES
            or len(finer) * rows > _MAX_PANEL_WEIGHTS
            or entries * rows > _MAX_PRODUCTS
        ):
            return None
        return RenewalSolver(self._process, self._control, finer)


def _interpolation_error(values: Floats) -> Floats:
    """Extrapolate the decay of the last four Chebyshev coefficients to the next two."""
    sizes = np.abs(RULE.to_coefficients[-4:] @ values)
    before, last = sizes[:, 0] + sizes[:, 1], sizes[:, 2] + sizes[:, 3]
    return np.asarray(last * np.minimum(2 * last / (before + 1e-300), 1.0))
