"""A request that runs, for each kind of operation. They ship in each package's `examples`."""

import json
from importlib.resources import files
from typing import Any

from reliplan.kinds import KINDS, SWEEP, package_name


def example(kind: str) -> dict[str, Any]:
    """Return a request that runs, for a kind such as "design-selection.optimize" or "sweep"."""
    if kind not in (*KINDS, SWEEP):
        from reliplan.errors import InputError  # Not at the top: it would slow the command line.

        raise InputError(f"Input should be one of {', '.join((*KINDS, SWEEP))}", "kind")
    if kind == SWEEP:
        return {
            "kind": "design-selection.optimize",
            "input": example("design-selection.optimize"),
            "vary": [
                {"pointer": "/contract/periods/0/penalty_rate", "values": [200, 400, 800, 1600]},
                {"pointer": "/contract/periods/0/downtime_threshold", "values": [12, 24, 36]},
            ],
        }
    group, _, name = kind.partition(".")
    if name == "simulate":
        return {**example(f"{group}.evaluate"), "seed": 1, "samples": 100_000}
    path = files("reliplan") / package_name(group) / "examples" / f"{name}.json"
    document: dict[str, Any] = json.loads(path.read_bytes())
    return document


def example_text(kind: str) -> str:
    """Lay the example out for editing: what fits on a line stays on one."""
    return _laid_out(example(kind), "")


def _laid_out(value: Any, indent: str) -> str:
    flat, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(inner + flat) <= 80 or not isinstance(value, dict | list):
        return flat
    if isinstance(value, list):
        lines, (start, end) = [_laid_out(item, inner) for item in value], "[]"
    else:
        lines = [f"{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        start, end = "{}"
    return f"{start}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{end}"
