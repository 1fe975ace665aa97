"""The command line's grammar."""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from reliplan import __version__
from reliplan.operations import ESTIMATES, KINDS, MODELS, QUESTIONS, SWEEP

BAD_INPUT = 2


class CommandError(Exception):
    """Something that the user is told in a plain sentence."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


def _between(low: int, high: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}")
        return int(text)

    return number


def _add_address(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
    parser.add_argument(
        "--port", type=_between(0, 65535), default=8000, help="default: 8000; 0 takes a free one"
    )
    parser.add_argument(
        "--allow-no-keys",
        action="store_true",
        help="listen beyond loopback although RELIPLAN_API_KEYS is not set",
    )


def _add_workers(parser: argparse.ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    parser.add_argument(
        "--workers",
        type=_between(1, 512),
        default=min(cores or 1, 8),
        metavar="N",
        help="the number of jobs that run at once; default: one per core, 8 at most",
    )


def _add_operation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        choices=[*MODELS, "estimate", SWEEP],
        metavar="MODEL",
        help=f"{', '.join(MODELS)}; or estimate; or sweep, which takes no OPERATION",
    )
    parser.add_argument(
        "operation",
        nargs="?",
        metavar="OPERATION",
        help=f"{', '.join(QUESTIONS)}; for estimate: {', '.join(ESTIMATES)}",
    )


def _build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reliplan",
        description="Reliability decisions for capital goods.",
        epilog="Settings are RELIPLAN_* environment variables.",
    )
    parser.add_argument("--version", action="version", version=f"reliplan {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        added.set_defaults(handler=handler)
        return added

    serve = command("serve", "serve.serve", "start the API, a worker and an embedded Redis")
    _add_address(serve)
    _add_workers(serve)
    serve.add_argument(
        "--data-dir",
        type=Path,
        default=Path(os.environ.get("RELIPLAN_DATA_DIR") or ".reliplan"),
        metavar="DIR",
        help="where jobs are kept, unless RELIPLAN_REDIS_URL is set; default: %(default)s",
    )
    api = command("api", "parts.api", "start the API alone, on the Redis at RELIPLAN_REDIS_URL")
    _add_address(api)
    # How `serve` passes on its listening socket.
    api.add_argument("--socket", type=int, help=argparse.SUPPRESS)
    _add_workers(command("worker", "parts.worker", "start a worker alone, on that same Redis"))

    run = command("run", "run.run", "run an operation, and print its result as JSON")
    _add_operation(run)
    run.add_argument("input", metavar="INPUT", help="a JSON file, or - for standard input")
    run.add_argument("--url", help="run it on this server; its key is read from RELIPLAN_API_KEY")
    run.add_argument("--report", type=Path, metavar="FILE", help="also write the HTML report")
    run.add_argument("--table", type=Path, metavar="FILE", help="also write the main table as CSV")
    _add_operation(command("example", "show.example", "print an input to start from"))
    command("openapi", "show.openapi", "print the OpenAPI document")
    return parser


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _build_parser()
    options, rest = parser.parse_known_args(arguments)
    # OPERATION is optional, so argparse takes it for INPUT when an option or nothing follows it.
    if hasattr(options, "input") and options.operation is None and options.model != SWEEP:
        if rest and (rest[0] == "-" or not rest[0].startswith("-")):
            options.operation, options.input = options.input, rest.pop(0)
        elif f"{options.model}.{options.input}" in KINDS:
            parser.error("the input file is missing; use - for standard input")
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return options


def kind_of(options: argparse.Namespace) -> str:
    """The operation that MODEL and OPERATION name."""
    kind = ".".join(filter(None, [options.model, options.operation]))
    if kind not in (*KINDS, SWEEP):
        known = [k.partition(".")[2] for k in KINDS if k.startswith(f"{options.model}.")]
        needs = f"one of these operations: {', '.join(known)}" if known else "no operation"
        raise CommandError(f"{options.model} takes {needs}", BAD_INPUT)
    return kind


def refusal(faults: list[tuple[str, str]]) -> CommandError:
    """The error for an input with these pointers and details."""
    lines = (f"  {pointer}: {detail}" if pointer else f"  {detail}" for pointer, detail in faults)
    return CommandError("\n".join(["The input is not valid:", *lines]), BAD_INPUT)
