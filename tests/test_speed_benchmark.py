"""The load that the benchmarks send, and the table that they write."""

import numpy as np

from benchmarks import report, speed
from benchmarks.scrapes import Sender, cluster


def sent_to(api, requests):
    for request in requests:
        api.post("/api/v1/write", content=request.body).raise_for_status()
    return api.get("/v1/streams").json()["items"]


def test_the_service_reads_the_values_and_times_that_were_packed(api):
    values, seconds = np.array([[0.0, -1.5, 1e9 / 3]]), np.array([1_700_000_000, 1_700_000_015, 1_700_000_030])
    [stream] = sent_to(api, Sender(range(1)).requests(values, seconds))
    assert (stream["count"], stream["last"]["value"], stream["last"]["time"]) == (3, 1e9 / 3, "2023-11-14T22:13:50Z")
    assert stream["labels"]["job"] == "kubelet"


def test_a_third_of_a_cluster_moves(api):
    [targets] = cluster(12, 3, 2)
    before, after = ([one["last"]["value"] for one in sent_to(api, targets.scraped())] for _ in range(2))
    assert (len(after), np.not_equal(before, after).sum()) == (12, 4)


def test_writing_a_part_leaves_the_other_cells(monkeypatch, tmp_path):
    monkeypatch.setattr(report, "DOCS", tmp_path)
    (tmp_path / "speed.md").write_text("<!-- speed -->\n<!-- /speed -->\n")
    for profile, figures in [("auto", {"logs_kb": 1}), ("random_walk", {"logs_kb": 2}), ("auto", {"moving_kb": 3})]:
        speed.write(profile, speed.cells_of(figures))
    cells = [row[2:] for row in report.rows_in("speed.md", "speed") if "KB" in row[2]]
    assert cells == [["3.0 KB", "not measured"], ["1.0 KB", "2.0 KB"]]
