FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/walkwatch \
    XDG_CACHE_HOME=/data/cache \
    WALKWATCH_DATA_DIR=/data \
    WALKWATCH_HOST=0.0.0.0

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY monitors monitors
COPY walkwatch walkwatch
COPY app app
# The charts are compiled now, so that a container on the same kind of processor starts in seconds. The result is
# root's, so that any user can trust it.
RUN pip install --no-cache-dir --constraint constraints.txt . \
    && useradd --no-log-init --uid 10001 walkwatch \
    && install -d -o walkwatch -m 700 /data \
    && python -P -m monitors.warm_up \
    && chmod -R a+rX,go-w /var/cache/walkwatch

USER 10001
WORKDIR /data

VOLUME /data
EXPOSE 8000
# On another processor it compiles first, for minutes if it has only part of a core. The first success ends the wait.
HEALTHCHECK --interval=15s --timeout=5s --start-period=15m \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
ENTRYPOINT ["walkwatch"]
CMD ["serve"]
