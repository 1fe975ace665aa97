"""What a release offered stays importable where it was, and can be called as it was.

Each `released-*.json` maps `module:name` to its parameters, or to null for what is not called. It
was taken from that release, and is never edited.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest


def breach(name, released):
    """How a name fails its released callers, if it does."""
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        owner, _, attribute = name.rpartition(".")
        # A property may become a field, which only instances have.
        if released is None and ":" in owner and breach(owner, None) is None:
            bases = pkgutil.resolve_name(owner).__mro__
            if any(attribute in inspect.get_annotations(base) for base in bases):
                return None
        return "is gone"
    if released is None:
        return None
    parameters = inspect.signature(found).parameters
    now = [each for each in parameters.values() if each.name != "self"]
    kept = [each.name for each in now if each.kind is each.POSITIONAL_OR_KEYWORD]
    kept += [each.name for each in now if each.kind is each.KEYWORD_ONLY]
    if kept[: len(released)] != released:
        return f"takes {kept}, not {released}"
    added = [parameters[each] for each in kept[len(released) :]]
    required = [each.name for each in added if each.default is each.empty]
    return f"now requires {required}" if required else None


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("released-*.json")), ids=lambda path: path.stem
)
def test_nothing_released_is_broken(path):
    released = json.loads(path.read_text())
    assert {name: why for name in released if (why := breach(name, released[name]))} == {}


@pytest.mark.parametrize(
    ("name", "released", "why"),
    [
        ("reliplan.errors:absent", None, "is gone"),
        ("reliplan.absent:name", None, "is gone"),
        ("reliplan.errors:Fault.absent", None, "is gone"),
        ("reliplan.errors:refuse", ["errors"], "takes ['faults'], not ['errors']"),
        ("reliplan.errors:Fault", ["path"], "now requires ['detail']"),
    ],
)
def test_the_check_finds_each_kind_of_breach(name, released, why):
    assert breach(name, released) == why
