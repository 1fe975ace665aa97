"""Every `sh` and `python` block in the manual runs, and prints the `text` block that follows it.

Blocks marked `console` set up or serve, and other tests run them: `make` by CI itself, installing
by tests/release, and Docker's commands by test_containers.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from service.settings import Settings
from tests.service.processes import ROOT, environment

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def lines_not_printed(page, language, printed):
    """The lines that the page shows as output. White space is free, and … stands for any text."""
    pattern = rf"^```{language}\n(?:(?!```).)*```\n\n```text\n(.*?)^```"
    shown = "".join(re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL))
    printed = "".join(printed.split())
    return [
        line
        for line in shown.splitlines()
        if not re.search(".*".join(map(re.escape, "".join(line.split()).split("…"))), printed)
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.stem
)
def test_the_snippets_run(page, service, tmp_path, monkeypatch, program, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "\n".join(blocks(page, "sh")).replace("http://127.0.0.1:8000", service.url)
    if "curl" in script:
        program("curl")
    # Every curl must fail on an HTTP error, whether or not the page asks for that.
    (tmp_path / ".curlrc").write_text("fail\nnoproxy = *\n")
    run = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        env={**environment(), "PATH": path, "CURL_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-1000:] + run.stderr
    assert '"status":"failed"' not in run.stdout
    assert lines_not_printed(page, "sh", run.stdout + run.stderr) == []
    exec("\n".join(blocks(page, "python")), {})
    assert lines_not_printed(page, "python", capsys.readouterr().out) == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor


def test_every_setting_is_documented():
    text = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"RELIPLAN_{name.upper()}" not in text] == []
