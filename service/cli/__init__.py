"""The `reliplan` command. A subcommand's module is loaded only when it runs, so help is quick."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from service.cli.arguments import CommandError, parse


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    # Work is spread over processes; BLAS threads within each would only compete.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    module, function = options.handler.split(".")
    try:
        return int(getattr(import_module(f"service.cli.{module}"), function)(options) or 0)
    except CommandError as error:
        print(f"reliplan: {error}", file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
