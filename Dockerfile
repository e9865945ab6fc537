FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/walkwatch \
    WALKWATCH_DATA_DIR=/data \
    WALKWATCH_HOST=0.0.0.0

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY monitors monitors
COPY walkwatch walkwatch
COPY app app
RUN pip install --no-cache-dir --constraint constraints.txt . \
    && useradd --no-log-init --uid 10001 walkwatch \
    && install -d -o walkwatch -m 700 /data /var/cache/walkwatch

USER 10001
WORKDIR /data
# Compiled now, so that a container starts in seconds.
RUN python -m monitors.warm_up

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
ENTRYPOINT ["walkwatch"]
CMD ["serve"]
