FROM python:3.13-slim AS build
WORKDIR /src
COPY requirements/run.lock ./
RUN python -m venv /opt/reliplan \
    && /opt/reliplan/bin/pip install --no-cache-dir --require-hashes --requirement run.lock
COPY pyproject.toml README.md LICENSE ./
COPY reliplan reliplan
COPY service service
COPY worker worker
RUN /opt/reliplan/bin/pip install --no-cache-dir --no-deps --no-build-isolation .

FROM python:3.13-slim
RUN useradd --create-home --uid 10001 reliplan && install -d -o reliplan -m 700 /data
COPY --from=build /opt/reliplan /opt/reliplan
ENV PATH=/opt/reliplan/bin:$PATH
USER 10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/health/live'); assert c.getresponse().status == 200"]
# On its own the image runs everything, and needs RELIPLAN_API_KEYS.
CMD ["reliplan", "serve", "--host", "0.0.0.0", "--port", "8000", "--data-dir", "/data"]
