import json
import os
import pty
import signal
import subprocess
import sys
import termios

import pytest

from reliplan import __version__
from reliplan.examples import example
from reliplan.operations import KINDS
from service.cli import main
from tests.service.processes import RELIPLAN, eventually, free_port, lasting

OPTIMIZE = ["run", "design-selection", "optimize"]


@pytest.fixture
def saved(tmp_path):
    def save(document):
        (tmp_path / "input.json").write_text(json.dumps(document), "utf-8-sig")
        return str(tmp_path / "input.json")

    return save


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_load_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-m", "service", flag]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ("serve" if flag == "--help" else __version__) in run.stdout
    assert not {"numpy", "pydantic", "fastapi", "celery"} & set(run.stderr.split())


@pytest.mark.parametrize("kind", [*KINDS, "sweep"])
def test_an_example_prints_as_it_is(kind, capsys):
    assert main(["example", *kind.split(".")]) == 0
    assert json.loads(capsys.readouterr().out) == example(kind)


@pytest.mark.parametrize(
    "kind", ["design-selection.evaluate", "standby-design.simulate", "estimate.lifetime", "sweep"]
)
def test_here_and_on_a_server_give_the_same(kind, service, saved, tmp_path, capsys):
    command, outputs = ["run", *kind.split("."), saved(example(kind))], []
    for where in ([], ["--url", service.url]):
        files = ["--report", str(tmp_path / "out.html"), "--table", str(tmp_path / "out.csv")]
        assert main([*command, *where, *files]) == 0
        printed = capsys.readouterr()
        assert printed.err == ""
        outputs.append((json.loads(printed.out), (tmp_path / "out.csv").read_bytes()))
        assert "<svg" in (tmp_path / "out.html").read_text()
    assert outputs[0] == outputs[1]


def test_errors_are_plain(service, saved, catalogue, capsys):
    def error(*arguments):
        status = main(arguments)
        printed = capsys.readouterr()
        assert printed.out == ""
        return status, printed.err

    bad = saved({**catalogue, "time_limit": -1})
    expected = "reliplan: The input is not valid:\n  /time_limit: Input should be greater than 0\n"
    assert error(*OPTIMIZE, bad) == error(*OPTIMIZE, bad, "--url", service.url) == (2, expected)
    assert "Cannot read nowhere.json" in error(*OPTIMIZE, "--table", "t.csv", "nowhere.json")[1]
    assert "Cannot write" in error(*OPTIMIZE, bad, "--report", "no/such/folder.html")[1]
    assert "Cannot reach" in error(*OPTIMIZE, bad, "--url", f"http://127.0.0.1:{free_port()}")[1]
    assert "evaluate, optimize, simulate" in error("example", "design-selection", "solve")[1]


@pytest.mark.parametrize("remote", [False, True])
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_work(service, saved, remote):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [RELIPLAN, *OPTIMIZE, saved(lasting(600)), *["--url", service.url] * remote]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        eventually(lambda: b"Enumerating" in os.read(screen, 4096))
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[0], process.returncode) == (b"", 130)
    os.close(screen)
    if remote:
        assert service.client.get("/v1/jobs").json()["jobs"][0]["status"] == "canceled"
