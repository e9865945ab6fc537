"""Watches this machine through Prometheus and the node exporter, and counts what a Slack webhook is sent.

All runs on loopback, with a scrape each second. Leave the machine otherwise idle.
"""

import argparse
import shutil
import signal
from pathlib import Path

from benchmarks.host import runs
from benchmarks.host.recording import Recording, save_json
from benchmarks.host.summary import summary


def main() -> None:
    """Runs or replays as the command line says, and prints the summary."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.host", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="how long to run (default: 30)")
    parser.add_argument("--burst-seconds", type=float, default=60, help="how long every core is busy (default: 60)")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep the requests, incidents and messages")
    parser.add_argument("--replay", type=Path, metavar="FOLDER", help="send saved requests in place of a live run")
    options = parser.parse_args()
    if min(options.minutes, options.burst_seconds) <= 0:
        parser.error("--minutes and --burst-seconds must be above 0")
    # So that the servers are stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if options.replay:
        try:
            recording = Recording.load(options.replay)
        except OSError as error:
            parser.error(f"--replay needs a folder that --save wrote: {error}")
        findings = runs.replay(recording)
    elif missing := [program for program in (runs.PROMETHEUS, runs.EXPORTER) if not shutil.which(program)]:
        parser.error(f"install {' and '.join(missing)} first")
    else:
        seconds = 60 * options.minutes
        recording, findings = runs.live(seconds, min(options.burst_seconds, seconds / 3))
    if options.save:
        recording.save(options.save)
        for name in ("streams", "incidents", "messages"):
            save_json(options.save / f"{name}.json", getattr(findings, name))
    print(summary(recording.timeline, findings))


if __name__ == "__main__":
    main()
