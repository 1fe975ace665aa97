"""Celery's configuration.

A Celery message is only a wake-up call: the worker that gets it claims whatever has waited longest
in our own queue. So a message that is repeated finds nothing to do, one that is lost is replaced
by the reaper, and no job depends on Celery's redelivery, revocation or result backend.
"""

import ssl
from typing import Any
from urllib.parse import quote

from celery import Celery
from redis.connection import SSLConnection, parse_url

from worker.settings import JobSettings

WAKE_TASK = "reliplan.work"
WAKE_QUEUE = "reliplan.wake"


def _broker_address(url: str) -> dict[str, Any]:
    """Redis's URL as kombu needs it, read by the same parser as our own connections."""
    parts = dict(parse_url(url))  # type: ignore[no-untyped-call]
    user, password = (quote(parts.get(name) or "", safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    database = parts.get("db", 0)
    if "path" in parts:
        return {"broker_url": f"redis+socket://{login}{parts['path']}?virtual_host={database}"}
    host = parts.get("host", "localhost")
    address = f"{f'[{host}]' if ':' in host else host}:{parts.get('port', 6379)}"
    options: dict[str, Any] = {"broker_url": f"redis://{login}{address}/{database}"}
    if parts.get("connection_class") is SSLConnection:
        # Left to itself, kombu does not verify the certificate of a rediss:// server.
        given = {name: value for name, value in parts.items() if name.startswith("ssl_")}
        options["broker_use_ssl"] = {
            "ssl_cert_reqs": ssl.CERT_REQUIRED,
            "ssl_check_hostname": True,
            **given,
        }
    return options


def create_celery(settings: JobSettings) -> Celery:
    app = Celery("reliplan", set_as_current=False)
    app.conf.update(
        **_broker_address(settings.url),
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=WAKE_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # Late acknowledgement with a prefetch of 1 keeps a busy worker from taking calls.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        # Behind our own watchdog, for native code that keeps it from running.
        task_time_limit=settings.job_timeout_seconds + 60,
        broker_transport_options={
            # Acknowledged in memory, since a call needs no redelivery. One that fails in Redis
            # keeps its place in the prefetch for good, and the worker takes no more.
            "ack_emulation": False,
            "socket_timeout": 5,
            "socket_connect_timeout": 5,
            "socket_keepalive": True,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        # Jobs outlive a lost connection: their leases decide who holds them.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_consumer="worker.consumer:PersistentConsumer",
        # In kilobytes. A process that stays large after a job would eat into the next one's room.
        worker_max_memory_per_child=max(settings.job_memory_mb // 4, 400) * 1024,
        worker_proc_alive_timeout=30,
    )
    return app


class Waker:
    """Sends wake-up calls, and gives up on a silent Redis within a second."""

    def __init__(self, settings: JobSettings) -> None:
        self._app = create_celery(settings)
        self._app.conf.update(
            broker_connection_timeout=1,
            broker_transport_options={
                "socket_timeout": 1,
                "socket_connect_timeout": 1,
                "max_retries": 0,
            },
        )

    def wake(self, count: int = 1) -> bool:
        """False if Redis did not take them, which the reaper makes good."""
        try:
            for _ in range(count):
                self._app.send_task(WAKE_TASK, ignore_result=True)
        except Exception:  # kombu passes on the errors of redis-py, of sockets and its own
            return False
        return True
