"""The table of operations, which drives the routes, the worker and the command line.

An operation is loaded when it is first asked for, so that reading this table needs no NumPy.
"""

from typing import TYPE_CHECKING

from reliplan.kinds import ESTIMATES, JOB_KINDS, KINDS, MODELS, QUESTIONS, SWEEP
from reliplan.registry import model, single_operation

if TYPE_CHECKING:
    from reliplan.model import Operation

__all__ = ["ESTIMATES", "JOB_KINDS", "KINDS", "MODELS", "QUESTIONS", "SWEEP", "model", "operation"]


def operation(kind: str) -> "Operation":
    """Find the operation of a kind, such as "design-selection.optimize", or `SWEEP`."""
    if kind == SWEEP:
        from reliplan.sweep import OPERATION

        return OPERATION
    return single_operation(kind)
