import pytest

from benchmarks.host.recording import Findings, Recording, Timeline, Write
from benchmarks.host.summary import summary

TIMELINE = Timeline(start=0, restart=600, burst=1_200, burst_end=1_260, end=1_800)


def test_a_recording_is_loaded_as_it_was_saved(tmp_path):
    recording = Recording(TIMELINE, [Write(1.5, b"\0\xffbody"), Write(2.0, b""), Write(2.25, b"last")])
    recording.save(tmp_path / "new")
    assert Recording.load(tmp_path / "new") == recording


@pytest.mark.parametrize(
    ("time", "kind", "text", "verdict"),
    [
        (1_235, "group.opened", 'node_cpu_seconds_total{cpu="0"} rose', "yes, at 20:35"),
        (1_100, "group.opened", 'node_cpu_seconds_total{cpu="0"} rose', "no"),
        (1_235, "group.updated", 'node_cpu_seconds_total{cpu="0"} rose', "no"),
        (1_235, "group.opened", 'node_softnet_processed_total{cpu="0"}, process_cpu_seconds_total', "no"),
    ],
)
def test_only_an_opening_after_the_burst_that_names_the_machine_s_cpu_counts(time, kind, text, verdict):
    printed = summary(TIMELINE, Findings([], [], [{"time": time, "type": kind, "text": text}], 0))
    assert printed.endswith(f"names the CPU: {verdict}")
    assert f"openings: {int(kind == 'group.opened')}," in printed
