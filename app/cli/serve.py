"""`walkwatch serve`."""

import asyncio
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
import uvicorn

from app.access import Access
from app.cli import terminal
from app.cli.service_options import AllowNoKey, ConfigFile, DataDir, Host, Port, RedisUrl, read_settings
from app.cli.workers import Supervisor, create_worker
from app.deployment.reading import read_deployment
from app.errors import Invalid, Unavailable
from app.metrics import SHARED_FOLDER_VARIABLE
from app.settings import Settings
from app.store.embedded import EmbeddedServer
from app.store.store import Store
from app.streams.rules import read_rules_file
from monitors import cache_folder, is_compiled


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((settings.host, settings.port))
    except OSError as error:
        listener.close()
        cure = "choose another --host or --port"
        raise Invalid(f"cannot listen on {settings.host}:{settings.port}: {error.strerror}; {cure}") from None
    listener.set_inheritable(True)
    return listener


async def _check_is_guarded(settings: Settings) -> None:
    store = Store(settings.redis_url or "", settings.key_prefix)
    try:
        if settings.is_exposed and not (settings.api_key or settings.allow_no_key):
            with suppress(Unavailable):
                if await Access(store, settings).views():
                    return
            raise Invalid(
                f"on {settings.host}, anyone who can reach this machine could use the service; "
                "set WALKWATCH_API_KEY to a long random key, or pass --allow-no-key"
            )
    finally:
        await store.connection.close()


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """For the workers' metrics. A read-only container may have no temporary folder."""
    with suppress(OSError):
        return tempfile.TemporaryDirectory()
    if not (folder := cache_folder()):
        raise Invalid("several workers need a folder that they can write to; name one in TMPDIR")
    return tempfile.TemporaryDirectory(dir=folder)


def run_service(settings: Settings, announce: Callable[[str], None]) -> None:
    """Serves until a signal. `announce` gets the address just before."""
    # Uvicorn passes the signal on once it has drained; leaving by an exception stops the store cleanly.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
    # Before anything is started or changed. Workers get what was read now, whatever becomes of the file.
    deployment = read_deployment(settings)
    with ExitStack() as stack:
        if not settings.redis_url:
            store = stack.enter_context(EmbeddedServer(settings.data_dir))
            settings = settings.model_copy(update={"redis_url": store.url})
            terminal.say(f"Keeping data in {store.folder.parent}", stderr=True)
        asyncio.run(_check_is_guarded(settings))
        listener = stack.enter_context(_listen(settings))
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
        if not is_compiled():
            terminal.mention_compiling()
        # A fault in it is told here, rather than by each worker.
        read_rules_file(settings.rules_file)
        os.environ.update(settings.as_environment())
        config = uvicorn.Config(
            partial(create_worker, deployment),
            factory=True,
            http="app.api.protocol:HttpProtocol",
            workers=settings.workers,
            access_log=False,
            log_level="warning",
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=settings.keep_alive_seconds,
            timeout_graceful_shutdown=25,
            timeout_worker_healthcheck=60,
        )
        listener.listen(config.backlog)
        announce(settings.local_address)
        if settings.workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            os.environ[SHARED_FOLDER_VARIABLE] = stack.enter_context(_scratch_folder())
            Supervisor(config, sockets=[listener]).run()


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    workers: Annotated[int | None, typer.Option(help="Processes to serve with.", show_default="1")] = None,
    rules_file: Annotated[
        Path | None, typer.Option("--rules-file", "--rules", help="Rules for new streams, in YAML or JSON.")
    ] = None,
    allow_no_key: AllowNoKey = False,
    config: ConfigFile = None,
) -> None:
    """Run the service. Each option is also a WALKWATCH_* variable."""
    settings = read_settings(
        host=host,
        port=port,
        data_dir=data_dir,
        redis_url=redis_url,
        workers=workers,
        config=config,
        rules_file=rules_file,
        allow_no_key=allow_no_key or None,
    )
    run_service(settings, lambda address: terminal.say(f"walkwatch is serving at {address}"))
