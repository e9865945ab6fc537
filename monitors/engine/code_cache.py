"""Finding a folder for compiled code that fits this machine, and that no other user can write to."""

import contextlib
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from platformdirs import user_cache_path

EVERY_CHART, THE_DEFAULT = "complete", "default"
"""The names of the files that record what is compiled."""
_ROOT_USER = 0
# Several installations may share a root, so a folder goes only when it is both far from the latest and long unused.
_FOLDERS_KEPT, _SECONDS_KEPT = 8, 24 * 3600
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else _ROOT_USER


def hash_sources(package: Path) -> str:
    """A digest of every file of the package, since compiled code freezes any constant or table that it reads.

    Numba itself notices a change only in the file of the function that it caches.
    """
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, package.rglob("[!.]*"))):
        if "__pycache__" not in (name := file.relative_to(package)).parts:
            digest.update(name.as_posix().encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def _folder_name(source_hash: str) -> str:
    """Holds all that Numba keys its cache by, so that a folder's code either fits wholly or is not looked at."""
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):
        processor.append(llvm.get_host_cpu_features().flatten())
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    # A named processor stands in for this one, so that one cache can serve many machines.
    processor = processor[:1] if None not in settings[:2] else processor
    python = sys.version_info[:2], getattr(sys, "abiflags", "")
    versions = python, numba.__version__, llvmlite.__version__, np.__version__
    machine = repr((processor, settings, versions, str(Path(__file__).absolute().parent)))
    return f"{source_hash[:16]}-{hashlib.sha256(machine.encode()).hexdigest()[:16]}"


def _remove_old_folders(root: Path) -> None:
    folders = sorted(root.glob("-".join(["[0-9a-f]" * 16] * 2)), key=os.path.getmtime)
    for folder in folders[:-_FOLDERS_KEPT]:
        if time.time() - folder.stat().st_mtime > _SECONDS_KEPT:
            shutil.rmtree(folder, ignore_errors=True)


def _roots() -> Iterator[Path]:
    """Where the cache may lie, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / "walkwatch"
    # A container's user may have no home, and its root no temporary folder. It still has shared memory.
    with contextlib.suppress(OSError, RuntimeError):
        if (own := user_cache_path("walkwatch")).is_absolute():
            yield own
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir()) / f"walkwatch-{_user()}"
    if (memory := Path("/dev/shm")).is_dir():
        yield memory / f"walkwatch-{_user()}"


def _is_protected(path: Path, sticky_will_do: bool = False) -> bool:
    """Whether only this user and root can change it. In a sticky folder, others cannot replace what is ours."""
    status = path.lstat()
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and os.name == "posix"
    is_safe = not is_shared or (sticky_will_do and status.st_mode & stat.S_ISVTX)
    return status.st_uid in (_user(), _ROOT_USER) and not stat.S_ISLNK(status.st_mode) and bool(is_safe)


def _copy_if_trusted(source: Path, target: Path) -> None:
    """Numba reads only a cache that it can write to, so a read-only one, such as an image's, is copied."""
    source = source.resolve()
    if (
        is_complete(source)
        and all(_is_protected(parent, sticky_will_do=True) for parent in source.parents)
        and all(map(_is_protected, [source, *source.rglob("*")]))
    ):
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            copy = Path(scratch) / "copy"
            for file in filter(Path.is_file, source.rglob("*")):
                (copied := copy / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copied)
            copy.rename(target)


def find_folder(source_hash: str) -> Path | None:
    """A private, writable folder for this source on this machine, or None if there is no place for one.

    A new folder starts as a copy of a complete one from a better place that cannot be written to.
    """
    name, passed_over = _folder_name(source_hash), list[Path]()
    for root in _roots():
        folder = root / name
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that we will run.
            if root.lstat().st_uid == _user() and _is_protected(root):
                for source in passed_over:
                    # Another process may be making the same copy.
                    with contextlib.suppress(OSError):
                        if not folder.exists():
                            _copy_if_trusted(source, folder)
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                with contextlib.suppress(OSError):
                    os.utime(folder)
                    _remove_old_folders(root)
                return folder
        passed_over.append(folder)
    return None


def mark_complete(folder: Path, part: str = EVERY_CHART) -> None:
    """Records that these charts are compiled. It lists the files, since cleaners of temporary folders remove some."""
    files = sorted(str(file.relative_to(folder)) for file in folder.rglob("*.nb[ic]"))
    (draft := folder / f"{part}.draft").write_text("\n".join(files), "utf-8")
    draft.replace(folder / part)


def is_complete(folder: Path, part: str = EVERY_CHART) -> bool:
    """Whether these charts can be loaded from it without compiling."""
    try:
        return all((folder / name).is_file() for name in (folder / part).read_text("utf-8").splitlines())
    except OSError:
        return False
