"""Starting the API or a worker, and the checks that come before."""

import argparse
import errno
import ipaddress
import socket

from pydantic import ValidationError

from service.cli.arguments import BAD_INPUT, CommandError
from service.settings import Settings
from worker.logs import configure_logging


def load_settings() -> Settings:
    try:
        settings = Settings()
    except ValidationError as error:
        faults = (
            f"RELIPLAN_{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        )
        raise CommandError("; ".join(faults), BAD_INPUT) from None
    configure_logging(settings.log_level)
    return settings


def listen(options: argparse.Namespace, settings: Settings) -> socket.socket:
    """The listening socket, if the address is free and safe to use."""
    host, port = options.host, options.port
    try:
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        family, *_, address = min(found, key=lambda entry: entry[0])
        exposed = not ipaddress.ip_address(address[0]).is_loopback
        if exposed and not settings.keys and not options.allow_no_keys:
            raise CommandError(
                f"Anyone who can reach {host} could use the service and read all jobs."
                " Set RELIPLAN_API_KEYS, or pass --allow-no-keys.",
                BAD_INPUT,
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CommandError(f"Port {port} on {host} is in use; pass another --port.") from None
        raise CommandError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None


def _settings_with_redis() -> Settings:
    settings = load_settings()
    if settings.redis_url is None:
        raise CommandError(
            "Set RELIPLAN_REDIS_URL, or use 'reliplan serve', which brings its own Redis.",
            BAD_INPUT,
        )
    return settings


def api(options: argparse.Namespace) -> None:
    settings = _settings_with_redis()
    inherited = options.socket is not None
    with (
        socket.socket(fileno=options.socket) if inherited else listen(options, settings) as listener
    ):
        from service.server import run_api

        listener.set_inheritable(False)
        run_api(settings, listener)


def worker(options: argparse.Namespace) -> int:
    settings = _settings_with_redis()
    from worker.app import run_worker

    return run_worker(settings, options.workers)
