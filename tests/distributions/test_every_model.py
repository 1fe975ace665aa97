"""Every family through every model. A simulation is the independent check of each evaluation."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import reliplan
from reliplan.distributions.families import AnyFamily
from tests.distributions.places import MOMENTS_NEEDED, answers, place
from tests.support import FAMILIES, refusal, run

TRIED = FAMILIES | {
    f"loglogistic {shape}": {"type": "loglogistic", "scale": 1.1, "shape": shape}
    for shape in (0.8, 1.5, 2.2, 4)
}


def test_every_family_is_tried():
    listed = {family.model_fields["type"].default for family in get_args(AnyFamily)}
    assert {each["type"] for each in TRIED.values() if isinstance(each, dict)} == listed


@pytest.mark.parametrize("family", TRIED)
@pytest.mark.parametrize("name", MOMENTS_NEEDED)
def test_a_family_is_answered_or_refused_with_the_reason(name, family):
    at = place(name, TRIED[family])
    model = at.model
    if name.startswith("spares") and family in ("constant", "discrete"):
        assert "continuous" in refusal(model.evaluate, at.evaluate)[at.pointer]
        return
    tail_index = TRIED[family]["shape"] if family.startswith("loglogistic") else 99
    to_evaluate, to_optimize = MOMENTS_NEEDED[name]

    simulate = at.evaluate | {"samples": 40_000, "seed": 3}
    if tail_index <= to_evaluate:
        assert "needs a finite" in refusal(model.evaluate, at.evaluate)[f"{at.pointer}/shape"]
        assert "needs a finite" in refusal(model.simulate, simulate)[f"{at.pointer}/shape"]
    else:
        verdicts = {name: m.agrees for name, m in run(model.simulate, simulate).measures if m}
        assert True in verdicts.values()
        assert False not in verdicts.values(), verdicts

    if tail_index <= to_optimize:
        ((pointer, detail),) = refusal(model.optimize, at.optimize).items()
        assert pointer.endswith(f"{name.split('.')[1]}/shape")
        assert "needs a finite" in detail
    else:
        check_optimum(name, at, run(model.optimize, at.optimize), run(model.evaluate, at.evaluate))


def check_optimum(name, at, best, tried):
    """The decision that was evaluated is one of those searched, so it cannot be better."""
    match name.split(".")[0]:
        case "selection" | "allocation":
            assert best.evaluation.cost.total <= tried.cost.total * (1 + 1e-6)
        case "mission":
            assert best.evaluation.expected_cost <= tried.expected_cost * (1 + 1e-6)
        case "spares":
            assert best.converged
            assert best.preventive_switching.evaluation.cost_rate <= tried.cost_rate
        case "standby":
            assert best.optimal
            assert best.evaluation.reliability >= tried.reliability - 1e-6
        case _:
            raise AssertionError(name)


def numbers(value):
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return [number for part in parts for number in numbers(part)]
    return [] if isinstance(value, str) else [value]


def test_a_copy_of_the_weibull_is_one_file_and_one_row_and_gets_its_answers(tmp_path):
    root = Path(reliplan.__file__).parents[1]
    shutil.copytree(root / "reliplan", tmp_path / "reliplan")
    folder = tmp_path / "reliplan" / "distributions"
    source, rows = ((folder / name).read_text() for name in ("weibull.py", "families.py"))
    (folder / "twin.py").write_text(
        source.replace("Weibull", "Twin").replace('"weibull"', '"twin"')
    )
    row = "from reliplan.distributions.twin import Twin\nAnyFamily = (\n    Twin |"
    (folder / "families.py").write_text(rows.replace("AnyFamily = (", row))

    twin = FAMILIES["weibull"] | {"type": "twin"}
    script = (
        "import json; from tests.distributions.places import MOMENTS_NEEDED, answers;"
        f"print(json.dumps([answers(name, {twin}) for name in MOMENTS_NEEDED]))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(root)}
    )
    for name, found in zip(MOMENTS_NEEDED, json.loads(printed), strict=True):
        assert numbers(found) == numbers(answers(name, FAMILIES["weibull"])), name
