"""Celery's consumer, made to come back quickly and to notice a connection that died silently."""

from typing import Any

from celery.worker import state
from celery.worker.consumer import Consumer
from kombu import Connection
from redis import ConnectionError as RedisConnectionError


class PersistentConsumer(Consumer):
    def ensure_connected(self, conn: Connection) -> Any:
        # Celery's own pauses grow to 30 s, for which jobs would wait after Redis is back.
        conn.ensure_connection(
            interval_start=0, interval_step=1, interval_max=1, callback=state.maybe_shutdown
        )
        return super().ensure_connected(conn)


def calls_taken() -> int:
    return int(state.all_total_count[0])


def has_idle_process(processes: int) -> bool:
    return len(state.active_requests) < processes


def reconnect(consumer: Any) -> None:
    """From any thread. Celery reconnects when a connection error leaves its event loop."""

    def give_up() -> None:
        raise RedisConnectionError("Wake-up calls are waiting, but none arrives")

    consumer.hub.call_soon(give_up)
