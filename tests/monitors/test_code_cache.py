import os

import numba
import pytest

from monitors.engine import code_cache
from monitors.engine.code_cache import find_folder, is_complete, mark_complete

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
        "features": (code_cache.cpu_target.target_context.codegen(), "_tm_features"),
        "version": (numba, "__version__"),
    }
    monkeypatch.setattr(*place[other], "other")
    assert not is_complete(find_folder(SOURCE))


def test_a_cache_that_has_lost_a_file_is_not_complete(image):
    (image / "charts" / "run.1.nbc").unlink()
    assert not is_complete(image)
