"""`reliplan run`: one operation, in this process or on a server."""

import argparse
import json
import sys
from pathlib import Path

from reliplan.control import Control
from reliplan.errors import InputError
from reliplan.json_input import read_json
from service.cli.arguments import BAD_INPUT, CommandError, kind_of, refusal
from service.cli.progress import progress_bar


def run(options: argparse.Namespace) -> None:
    kind, body = kind_of(options), _read(options.input)
    for path in filter(None, (options.report, options.table)):
        # Better to hear of it now than after an hour's work.
        if path.is_dir() or not path.parent.is_dir():
            raise CommandError(
                f"Cannot write {path}: name a file in a folder that exists.", BAD_INPUT
            )
    with progress_bar() as control:
        if options.url:
            from service.cli.remote import run_remotely

            result = run_remotely(options.url, kind, body, control)
        else:
            result = _run_here(kind, body, control)
    print(json.dumps(json.loads(result), indent=2), flush=True)
    if options.report or options.table:
        from reliplan import reports

        for path, render in (
            (options.report, reports.render_html),
            (options.table, reports.render_csv),
        ):
            if path:
                _write(path, render(kind, body, result))


def _run_here(kind: str, body: bytes, control: Control) -> bytes:
    from reliplan.job_error import overflow_as_refusal
    from reliplan.operations import operation

    try:
        request = operation(kind).parse(read_json(body))
        with overflow_as_refusal():
            operation(kind).check_limits(request)
            return operation(kind).run(request, control).to_json()
    except InputError as error:
        raise refusal([(fault.pointer, fault.detail) for fault in error.faults]) from None


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise CommandError(f"Cannot read {name}: {error.strerror}.", BAD_INPUT) from None


def _write(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise CommandError(f"Cannot write {path}: {error.strerror}.") from None
