"""`walkwatch backup` and `walkwatch restore`."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from app.cli import terminal
from app.cli.service_options import DataDir, RedisUrl, read_settings
from app.errors import Invalid
from app.settings import Settings
from app.store.embedded import EmbeddedServer
from app.store.store import Store
from app.streams import backup as copying

Work = Callable[[Store, Path, Callable[[float], None]], Awaitable[int]]


def _settings(data_dir: Path | None, redis_url: str | None) -> Settings:
    if data_dir and redis_url:
        raise Invalid("give either --data-dir or --redis-url")
    settings = read_settings(data_dir=data_dir, redis_url=redis_url)
    # The flag outranks a Redis that the environment names.
    return settings.model_copy(update={"redis_url": None}) if data_dir else settings


def _run(work: Work, url: str, settings: Settings, file: Path) -> str:
    async def run() -> int:
        store = Store(url, settings.key_prefix)
        try:
            with terminal.progress_bar("Copying") as progress:
                return await work(store, file, progress)
        finally:
            await store.connection.close()

    return terminal.counted(asyncio.run(run()), "stream")


def backup(
    file: Annotated[Path, typer.Argument(help="Where to write it. It holds webhooks' secrets.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Copy all that is stored to a file. The service may be running."""
    settings = _settings(data_dir, redis_url)
    with ExitStack() as stack:
        if not (url := settings.redis_url):
            server = EmbeddedServer(settings.data_dir)
            if not server.folder.is_dir():
                raise Invalid(f"there is no store in {settings.data_dir}; name one with --data-dir or --redis-url")
            url = (server if server.is_running() else stack.enter_context(server)).url
        terminal.say(f"Saved {_run(copying.back_up, url, settings, file)} to {file}")


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Fill an empty store, of any kind, from a backup."""
    settings = _settings(data_dir, redis_url)
    with ExitStack() as stack:
        url = settings.redis_url or stack.enter_context(EmbeddedServer(settings.data_dir)).url
        terminal.say(f"Restored {_run(copying.restore, url, settings, file)}")
