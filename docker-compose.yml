# RELIPLAN_API_KEYS=<a long random key> docker compose up --build --scale worker=3

x-reliplan: &reliplan
  build: .
  init: true
  restart: unless-stopped
  # Longer than RELIPLAN_DRAIN_SECONDS, so that running jobs are finished or handed back.
  stop_grace_period: 40s
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *reliplan
    command: ["reliplan", "api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      RELIPLAN_REDIS_URL: redis://redis:6379/0
      RELIPLAN_API_KEYS: ${RELIPLAN_API_KEYS:?Set RELIPLAN_API_KEYS to one or more keys, separated by commas}
    ports:
      - "${RELIPLAN_PUBLISH:-127.0.0.1:8000}:8000"

  worker:
    <<: *reliplan
    command: ["reliplan", "worker", "--workers", "2"]
    environment:
      RELIPLAN_REDIS_URL: redis://redis:6379/0
    # The image's check is for the API. Workers show in its /health/ready and /metrics.
    healthcheck:
      disable: true

  # It publishes no port: only the other two can reach it.
  redis:
    image: redis:7.2-alpine
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30

volumes:
  jobs:
