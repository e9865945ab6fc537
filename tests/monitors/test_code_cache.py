import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

from monitors.engine import code_cache
from monitors.engine.code_cache import find_folder, hash_sources, is_complete, mark_complete

SOURCE = "0123456789abcdef"


@pytest.fixture
def image(tmp_path, monkeypatch):
    """A complete cache in a place that cannot be written to, ahead of one that can."""
    monkeypatch.setattr(code_cache, "_roots", lambda: [tmp_path / "image" / "walkwatch", tmp_path / "own"])
    mask = os.umask(0o022)
    folder = find_folder(SOURCE)
    (folder / "charts").mkdir()
    (folder / "charts" / "run.1.nbc").write_text("code")
    mark_complete(folder)
    os.umask(mask)
    temporary_file = code_cache.tempfile.TemporaryFile

    def refuse_the_image(dir):
        if dir.is_relative_to(folder.parent):
            raise OSError("Read-only file system")
        return temporary_file(dir=dir)

    monkeypatch.setattr(code_cache.tempfile, "TemporaryFile", refuse_the_image)
    return folder


def test_a_read_only_cache_that_fits_is_copied(image):
    folder = find_folder(SOURCE)
    assert (folder.parent.name, is_complete(folder)) == ("own", True)
    assert (folder / "charts" / "run.1.nbc").read_text() == "code"


@pytest.mark.parametrize("part", ["charts/run.1.nbc", "charts", ".", "..", "../.."])
@pytest.mark.parametrize("mode", [0o775, 0o757])
def test_a_cache_that_others_can_change_is_not_used(image, part, mode):
    (image / part).chmod(mode)
    assert list(find_folder(SOURCE).iterdir()) == []


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file to another user")
def test_another_user_s_cache_is_not_used(image):
    os.chown(image / "charts" / "run.1.nbc", 12345, 12345)
    assert list(find_folder(SOURCE).iterdir()) == []


@pytest.mark.parametrize("other", ["processor", "features", "version"])
def test_a_cache_for_another_machine_is_not_used(image, monkeypatch, other):
    place = {
        "processor": (numba.config, "CPU_NAME"),
        "features": (numba.config, "CPU_FEATURES"),
        "version": (numba, "__version__"),
    }
    monkeypatch.setattr(*place[other], "other")
    assert not is_complete(find_folder(SOURCE))


def test_a_cache_made_on_another_processor_fits_only_if_both_name_the_same_target(monkeypatch):
    def name_on(host):
        monkeypatch.setattr(code_cache.llvm, "get_host_cpu_name", lambda: host)
        return code_cache._folder_name(SOURCE)

    assert name_on("znver3") != name_on("skylake")
    monkeypatch.setattr(numba.config, "CPU_NAME", "generic")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    assert name_on("znver3") == name_on("skylake")


def test_a_constant_in_a_new_file_changes_the_folder(tmp_path):
    package = shutil.copytree(Path(code_cache.__file__).parents[1], tmp_path / "monitors")
    script = """
import pathlib
from monitors.engine.compiling import cache_folder
for value in (1, 2, 2):
    pathlib.Path("monitors/limits/parameters.py").write_text(f"FLOOR = {value}")
    print(cache_folder.__wrapped__())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second, again = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment
    ).split()
    assert first != second == again
    before = hash_sources(package)
    (package / "__pycache__").mkdir(exist_ok=True)
    (package / "__pycache__" / "other.pyc").write_text("byte code")
    assert hash_sources(package) == before
    (package / "limits" / "weights.npz").write_text("a table")
    assert hash_sources(package) != before


def test_only_folders_that_are_neither_recent_nor_among_the_latest_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "_roots", lambda: [tmp_path])
    folders = [find_folder(f"{number:016x}") for number in range(20)]
    assert all(map(Path.exists, folders))
    (foreign := tmp_path / "notes").mkdir()
    for days, folder in enumerate([*folders, foreign], start=2):
        os.utime(folder, (time.time() - days * 86_400,) * 2)
    find_folder(f"{19:016x}")
    assert set(tmp_path.iterdir()) == {*folders[:7], folders[19], foreign}


def test_a_cache_that_has_lost_a_file_is_not_complete(image):
    (image / "charts" / "run.1.nbc").unlink()
    assert not is_complete(image)
