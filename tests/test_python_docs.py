"""The pages on the library and the client: their examples run, and the reference is complete and true."""

import contextlib
import dataclasses
import doctest
import importlib
import inspect
import io
import re

import matplotlib
import pytest
from matplotlib import pyplot

from tests import reference


def run_examples(name, replacements=()):
    """Runs a page's blocks of Python in turn. What one prints must be as a block of text straight after it says."""
    text, names = (reference.ROOT / "docs" / name).read_text("utf-8"), {}
    for old, new in replacements:
        text = text.replace(old, new)
    blocks = re.findall(r"```python\n(.*?)```(?:\s+```text\n(.*?)```)?", text, re.DOTALL)
    assert any(shown for _, shown in blocks)
    for code, shown in blocks:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        if shown:
            # An ellipsis stands for digits that may differ from one machine to another.
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            is_as_shown = doctest.OutputChecker().check_output(shown.replace("…", "..."), printed.getvalue(), flags)
            assert is_as_shown, printed.getvalue()


@pytest.mark.parametrize("page", ["thresholds.md", "pairs.md"])
def test_a_detector_s_examples_run(page):
    run_examples(page)


def test_the_library_s_examples_run(tmp_path, monkeypatch):
    pytest.importorskip("pandas")
    pytest.importorskip("polars")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    run_examples("library.md")
    pyplot.close("all")


def test_the_client_s_examples_run(start_service, receive):
    pytest.importorskip("pandas")
    service = str(start_service(webhook_allow_private=True).base_url)
    run_examples("client.md", [("http://localhost:8000", service), ("https://slack.example/hook", receive().url)])


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run: python -m tests.reference"


@pytest.mark.parametrize("package", reference.PACKAGES)
def test_the_reference_has_all_that_the_packages_offer_when_they_run(package):
    package = importlib.import_module(package)
    parts = re.split(rf"#### `{package.__name__}\.(\w+)`", reference.PAGE.read_text("utf-8"))
    entries = {name: text.partition("\n#")[0] for name, text in zip(parts[1::2], parts[2::2], strict=True)}
    assert sorted(entries) == sorted(package.__all__)
    for name, text in entries.items():
        if not inspect.isclass(kind := getattr(package, name)) or not kind.__module__.startswith(package.__name__):
            continue
        ours = [base for base in kind.__mro__ if base.__module__.startswith(package.__name__)]
        offered = {member for base in ours for member in vars(base)} | set(getattr(kind, "model_fields", ()))
        offered |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
        public = {member for member in offered if not member.startswith(("_", "model_"))}
        assert public - set(re.findall(r"^\| `(\w+)", text, re.MULTILINE)) == set(), name
