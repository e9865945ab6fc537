"""Follows docs/tutorial.md: runs its commands in order, and holds the service to all that the page shows.

A `console` block has commands and their output, and a `text` block the next message in Slack. The `sh` blocks are the
reader's own set-up, which the test replaces: an installed walkwatch, and a receiver on loopback as `SLACK_URL`.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parent.parent / "docs"
USUAL_ADDRESS = re.compile(r"(localhost|127\.0\.0\.1):8000")


def steps_on_the_page():
    """Each command with its output, or None with a message."""
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / "tutorial.md").read_text(), re.M | re.S):
        if kind == "text":
            yield None, block
        elif kind == "console":
            yield from (tuple(step.split("\n", 1)) for step in re.split(r"^\$ ", block, flags=re.M)[1:])


def assert_reads_as(printed, shown):
    """An ellipsis stands for any text. Spaces, line breaks and tables' rules depend on the terminal's width."""
    printed, shown = (re.sub(r"[\s─]+", " ", text).strip() for text in (printed, shown))
    if not re.fullmatch(".*".join(re.escape(part.strip()) for part in shown.split("…")), printed):
        assert printed == shown


class Reader:
    """Types commands. The service gets a free port, which then stands for the page's 8000."""

    def __init__(self, walkwatch, launch, monkeypatch):
        self._walkwatch, self._launch, self._monkeypatch = walkwatch, launch, monkeypatch
        self.service = None

    def on_its_port(self, text):
        return USUAL_ADDRESS.sub(rf"\1:{self.service.client.base_url.port}", text) if self.service else text

    def type(self, command):
        """Gives what the command printed."""
        program, *arguments = shlex.split(command)
        if program != "walkwatch":
            return self._in_a_shell(self.on_its_port(command))
        if arguments[0] == "serve":
            self.service = self._launch(*arguments, WALKWATCH_WEBHOOK_ALLOW_PRIVATE="true")
            self._monkeypatch.setenv("WALKWATCH_URL", str(self.service.client.base_url))
            # What it logs later depends on how busy the machine is.
            return re.match(r".*?serving at \S+", self.service.log.read_text(), re.S)[0]
        done = self._walkwatch(*arguments)
        assert not done.status, done.err
        return done.out

    def _in_a_shell(self, command):
        script = f'{command} && printf "\\0%s" "$PWD"'
        done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stderr
        printed, folder = done.stdout.split("\0")
        self._monkeypatch.chdir(folder)
        return printed


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_tutorial_leads_from_a_file_to_the_slack_messages_that_it_shows(
    walkwatch, launch, receive, monkeypatch, tmp_path
):
    slack, reader, messages = receive(), Reader(walkwatch, launch, monkeypatch), 0
    (tmp_path / "docs").symlink_to(DOCS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("SLACK_URL", slack.url)
    monkeypatch.setenv("no_proxy", "*")

    for command, shown in steps_on_the_page():
        if command:
            printed = reader.type(command)
        else:
            messages += 1
            printed = slack.wait_for(messages)[messages - 1].json["text"]
        assert_reads_as(printed, reader.on_its_port(shown))

    assert [call.json["text"].split(":")[0] for call in slack.calls] == ["Alarm on orders", "Resolved on orders"]
    quoted = re.search(r"^> (.*)", (DOCS.parent / "README.md").read_text(), re.M)[1]
    assert slack.calls[0].json["text"].startswith(quoted)
    assert Path("history.png").read_bytes().startswith(b"\x89PNG")
