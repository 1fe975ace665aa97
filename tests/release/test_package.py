"""The package as users get it: installed by pip alone, away from the checkout and its lock files.

TEST_PYTHONS lists the interpreters to try, separated by spaces; by default, this one.
"""

import json
import os
import subprocess
import sys

import pytest

from reliplan.examples import example
from reliplan.operations import JOB_KINDS
from tests.service.processes import ROOT, Service, environment


def run(*command, cwd):
    ended = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[-3000:]
    return ended.stdout


@pytest.mark.parametrize("python", os.environ.get("TEST_PYTHONS", sys.executable).split())
def test_from_a_wheel_and_from_git(python, tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    run(python, "-m", "venv", "env", cwd=tmp_path)
    pip, reliplan = (tmp_path / "env" / "bin" / name for name in ("pip", "reliplan"))
    for number, source in enumerate([next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}"]):
        run(pip, "uninstall", "--yes", "reliplan", cwd=tmp_path)
        run(pip, "install", "--quiet", source, cwd=tmp_path)
        # A folder of the user's that is named like one of our packages must do no harm.
        folder = tmp_path / f"work-{number}"
        (folder / "service").mkdir(parents=True)
        (folder / "service" / "__init__.py").write_text("raise SystemExit('the wrong package')")
        operation = ["design-selection", "optimize"]
        (folder / "in.json").write_text(run(reliplan, "example", *operation, cwd=folder))
        result = json.loads(
            run(reliplan, "run", *operation, "in.json", "--report", "out.html", cwd=folder)
        )
        assert "proven optimal" in (folder / "out.html").read_text()
        with Service(folder, command=reliplan) as service:
            client = service.client
            jobs = [client.submit(example(kind), kind) for kind in JOB_KINDS]
            results = dict(zip(JOB_KINDS, map(client.result, jobs), strict=True))
            assert results["design-selection.optimize"] == result
            pages = ["/", "/docs", "/openapi.json", "/static-offline-docs/swagger-ui-bundle.js"]
            for page in [*pages, f"/v1/jobs/{jobs[0]['id']}/report"]:
                assert client.get(page).status_code == 200, page
            assert service.stop() == 0
