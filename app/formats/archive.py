"""A backup's file: gzipped JSON Lines, between a line that names the format and one that counts the rest."""

import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from app.errors import Invalid

_NAME, VERSION = "walkwatch backup", 2


@contextmanager
def writing_archive(path: Path, version: int = VERSION) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Gives a function that writes one record. The file is private, and takes its name only once it is whole."""
    count = 0

    def write(record: dict[str, Any]) -> None:
        nonlocal count
        packed.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
        count += 1

    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
            (partial := Path(folder) / "partial").touch(0o600)
            with partial.open("wb") as file:
                with gzip.GzipFile("", "wb", 1, file) as packed:
                    write({"format": _NAME, "version": version})
                    yield write
                    write({"records": count - 1})
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    except OSError as error:
        raise Invalid(f"cannot write {path}: {error.strerror}") from None


def read_archive(path: Path) -> Iterator[dict[str, Any]]:
    """A backup's records. A fault may show only at the end, so read it through before acting on it."""
    try:
        with gzip.open(path) as file:
            head = json.loads(file.readline(1_000))
            if head["format"] != _NAME:
                raise ValueError
            if head["version"] > VERSION:
                raise Invalid(f"a later release wrote {path}, in format {head['version']}; upgrade walkwatch")
            for count, record in enumerate(map(json.loads, file)):
                if record == {"records": count} and not file.read(1):
                    return
                yield record
            raise EOFError
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, KeyError, TypeError, RecursionError):
        raise Invalid(f"{path} is not a whole walkwatch backup: it is something else, damaged, or cut short") from None
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}") from None
