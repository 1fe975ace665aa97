"""The table of operations, which drives the routes, the worker, sweeps and the command line.

A model is loaded when it is first asked for, so that reading this table needs no NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from reliplan.model import Model, Operation

# Each is a package of that name, with underscores, that exports `MODEL`.
MODELS = (
    "design-selection",
    "reliability-allocation",
    "redesign-investment",
    "failure-mode-removal",
    "mission-loading",
    "spare-replacement",
    "standby-design",
)
QUESTIONS = ("evaluate", "optimize", "simulate")
ESTIMATES = ("lifetime", "failure-rate")

JOB_KINDS = tuple(f"{name}.{question}" for name in MODELS for question in QUESTIONS)
KINDS = (*JOB_KINDS, *(f"estimate.{name}" for name in ESTIMATES))
SWEEP = "sweep"


def model(name: str) -> "Model":
    return cast("Model", import_module(f"reliplan.{name.replace('-', '_')}").MODEL)


def operation(kind: str) -> "Operation":
    """The operation of a kind, such as "design-selection.optimize", or `SWEEP`."""
    group, _, name = kind.partition(".")
    if kind == SWEEP:
        return cast("Operation", import_module("reliplan.sweep").OPERATION)
    if group == "estimate":
        estimates = import_module("reliplan.estimation")
        return cast("Operation", getattr(estimates, name.upper().replace("-", "_")))
    return model(group).operations[name]
