"""What `import reliplan` offers."""

import ast
import pickle
import pydoc
import subprocess
import sys
from inspect import signature
from pathlib import Path
from typing import get_args

import pytest

import reliplan as rp
from reliplan.operations import KINDS, SWEEP, operation
from reliplan.schema import Schema


def in_a_new_process(code):
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.split()


def test_importing_loads_nothing_heavy():
    loaded = in_a_new_process("import sys, reliplan; print(*sys.modules)")
    assert not {"numpy", "pydantic", "scipy", "matplotlib"} & set(loaded)


def test_a_result_shows_itself_without_pandas_or_pyplot():
    loaded = in_a_new_process(
        "import sys; sys.modules['pandas'] = None; import reliplan as rp\n"
        "found = rp.estimate_failure_rate(rp.example('estimate.failure-rate'))\n"
        "found.summary(), found.table(), found._repr_html_(), found.plot(), rp.read_designs\n"
        "print(*sys.modules)"
    )
    assert "matplotlib.figure" in loaded
    assert not {"matplotlib.pyplot", "fastapi", "celery"} & set(loaded)


def families(annotation=rp.distributions.Distribution):
    if isinstance(annotation, type) and issubclass(annotation, Schema):
        return {annotation.__name__}
    return set().union(*map(families, get_args(getattr(annotation, "__value__", annotation))))


def test_type_checkers_and_completion_see_the_names_that_exist():
    source = ast.parse(Path(rp.__file__).read_text())
    declared = next(node for node in source.body if isinstance(node, ast.If)).body
    typed = {alias.name for statement in declared for alias in statement.names} - {"*"}
    assert "Weibull" in families()
    assert {name for name in dir(rp) if not name.startswith("_")} == typed | families()
    assert all(getattr(rp, name) for name in rp.__all__)
    assert not hasattr(rp, "Absent")


@pytest.mark.parametrize("kind", [*KINDS, SWEEP])
def test_help_shows_each_field(kind):
    function, request_type = operation(kind).entry_point(), operation(kind).request_type
    assert list(signature(function).parameters) == [
        "request",
        "control",
        *request_type.model_fields,
    ]
    for documented in (function, request_type):
        text = pydoc.plain(pydoc.render_doc(documented))
        for name, field in request_type.model_fields.items():
            assert f"{name} : " in text
            assert field.description.splitlines()[0] in text


def test_help_stays_out_of_the_json_schema():
    assert "scale : float" in rp.Weibull.__doc__
    assert "scale : float" not in rp.Weibull.model_json_schema()["description"]


def test_operations_can_be_sent_to_another_process():
    for function in (
        rp.standby_design.optimize,
        rp.estimate_lifetime,
        rp.run_sweep,
        rp.read_designs,
    ):
        assert pickle.loads(pickle.dumps(function)) is function
