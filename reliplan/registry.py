"""The models and estimates by name. Each is loaded when it is first asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, cast

from reliplan.kinds import package_name

if TYPE_CHECKING:
    from reliplan.model import Model, Operation


def model(name: str) -> "Model":
    return cast("Model", import_module(f"reliplan.{package_name(name)}").MODEL)


def single_operation(kind: str) -> "Operation":
    """Find the operation of one of `KINDS`: any but the sweep, which is built on these."""
    group, _, name = kind.partition(".")
    if group == "estimate":
        estimates = import_module(f"reliplan.{package_name(group)}")
        return cast("Operation", getattr(estimates, name.upper().replace("-", "_")))
    return model(group).operations[name]
