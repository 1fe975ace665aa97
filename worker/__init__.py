"""Jobs: their store in Redis, and the Celery worker that runs them."""
