"""Reliability decisions for capital goods.

Each model is a package with `evaluate`, `optimize` and `simulate`, and needs no server:

    import reliplan as rp

    best = rp.design_selection.optimize(rp.example("design-selection.optimize"))
    best.summary(); best.table(); best.plot()

`read_designs`, `read_lifetimes` and `read_work_orders` read tables, `estimate_lifetime` and
`estimate_failure_rate` fit field data, and `run_sweep` varies an input. Bad input raises
`InputError`.
"""

import typing as _typing
from importlib import import_module as _import_module

from reliplan import kinds as _kinds
from reliplan.version import __version__ as __version__

# Names are loaded on first use, since NumPy and SciPy take a second. Type checkers and editors
# read the first branch, and a test holds the two alike.
if _typing.TYPE_CHECKING:
    from reliplan import (
        belief as belief,
        contract as contract,
        control as control,
        design_selection as design_selection,
        distributions as distributions,
        errors as errors,
        estimation as estimation,
        failure_mode_removal as failure_mode_removal,
        mission_loading as mission_loading,
        redesign_investment as redesign_investment,
        reliability_allocation as reliability_allocation,
        spare_replacement as spare_replacement,
        standby_design as standby_design,
        sweep as sweep,
        tables as tables,
    )
    from reliplan.contract import (
        Contract as Contract,
        Incident as Incident,
        Period as Period,
        Tier as Tier,
        Units as Units,
    )
    from reliplan.control import Canceled as Canceled, Control as Control
    from reliplan.distributions import *  # noqa: F403
    from reliplan.errors import InputError as InputError
    from reliplan.estimation import (
        estimate_failure_rate as estimate_failure_rate,
        estimate_lifetime as estimate_lifetime,
    )
    from reliplan.examples import example as example
    from reliplan.result import Result as Result
    from reliplan.sweep import run_sweep as run_sweep
    from reliplan.tables import (
        read_designs as read_designs,
        read_lifetimes as read_lifetimes,
        read_work_orders as read_work_orders,
    )
else:
    _MODULES = (
        *map(_kinds.package_name, _kinds.MODELS),
        *("belief", "contract", "control", "distributions", "errors", "estimation"),
        *("sweep", "tables"),
    )
    _HOMES = {
        "Canceled": "control",
        "Contract": "contract",
        "Control": "control",
        "Incident": "contract",
        "InputError": "errors",
        "Period": "contract",
        "Result": "result",
        "Tier": "contract",
        "Units": "contract",
        "estimate_failure_rate": "estimation",
        "estimate_lifetime": "estimation",
        "example": "examples",
        "read_designs": "tables",
        "read_lifetimes": "tables",
        "read_work_orders": "tables",
        "run_sweep": "sweep",
    }

    def _families():
        """Name the classes that state a distribution: those with a `type` field."""
        package = _import_module("reliplan.distributions")
        fields = {
            name: getattr(getattr(package, name), "model_fields", ()) for name in package.__all__
        }
        return [name for name in fields if "type" in fields[name]]

    def __getattr__(name):
        if name == "__all__":
            return sorted([*_MODULES, *_HOMES, *_families()])
        if name in _MODULES:
            return _import_module(f"reliplan.{name}")
        if name in _HOMES or (name[:1].isupper() and name in _families()):
            return getattr(_import_module(f"reliplan.{_HOMES.get(name, 'distributions')}"), name)
        raise AttributeError(f"module 'reliplan' has no attribute {name!r}")

    def __dir__():
        return [*__getattr__("__all__"), *(name for name in globals() if name.startswith("__"))]
