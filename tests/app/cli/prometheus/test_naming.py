"""What a query's series are called, and which are counters."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.cli.prometheus.counters import Counters
from app.cli.prometheus.naming import Naming
from app.cli.prometheus.options import QueryOptions
from app.errors import Invalid
from app.formats.counters import may_be_a_counter
from app.formats.series import check_name, metric_of


def name_of(query, labels=(), **options):
    return Naming(QueryOptions(query=query, **options)).identify(dict(labels))[0]


@pytest.mark.parametrize(
    ("query", "stem"),
    [
        ('sum by (job) (rate(http_requests_total{path="/a{b}"}[5m]))', "http_requests:sum_rate"),
        ("sum(rate(errors_total[5m])) by (job) / on (job) sum(rate(all_total[5m]))", "errors:sum_rate_ratio"),
        ("histogram_quantile(0.9, sum(rate(wait_bucket[5m])) by (le))", "wait_bucket:p90_sum_rate"),
        ("max_over_time(job:up:avg[1h:1m] offset 1d) # a comment", "job:up:avg:max_over_time"),
        ("1e3 * free_bytes", "free_bytes"),
        ("vector(1)", "query:vector"),
    ],
)
def test_a_computed_series_is_named_like_a_recording_rule(query, stem):
    assert re.fullmatch(stem + r':[0-9a-f]{8}\{job="a"\}', name_of(query, {"job": "a"}))


@pytest.mark.parametrize("query", ["up", ' up{job=~"a|}"} # b', '{__name__=~"up|down"}', '{"up"}'])
def test_a_selector_s_series_keep_their_names(query):
    assert name_of(query, {"__name__": "up", "job": "a"}) == 'up{job="a"}'


def test_queries_that_keep_the_metric_s_name_but_change_its_values_have_streams_of_their_own():
    queries = ["up", "up offset 1d", "up offset 2d", "up > 0", "last_over_time(up[1h])", "up @ 5", '{a="b"} or up']
    queries += ['-up{a="b c"}', '-up{a="b  c"}', '-up{a="#1"}', '-up{a="#2"}']
    assert len({name_of(query, {"__name__": "up"}) for query in queries}) == len(queries)


def test_layout_and_comments_do_not_change_a_name():
    assert name_of("sum(rate(a[5m]))/2") == name_of("sum(\n  rate(a[5m]) # per second\n) / 2")


def test_several_metrics_stay_apart_under_one_chosen_name():
    names = [name_of('{job="a"} > 0', {"__name__": metric}, name="lab", label=["env=x"]) for metric in ("cpu", "mem")]
    assert names == ['lab:cpu{env="x"}', 'lab:mem{env="x"}']
    with pytest.raises(Invalid, match="of their own"):
        name_of("up", {"env": "y"}, label=["env=x"])


PIECES = [*'(){}[]"/#\\ \n\0é\ud800', "by", "a_total", "histogram_quantile", ".5", "x" * 600]


@given(st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_gives_a_name_that_is_valid_and_not_a_counter_s(query):
    assert not may_be_a_counter(metric_of(check_name(name_of(query))))


RISING = np.cumsum(np.random.default_rng(0).poisson(5, 300)).astype(float)
WOBBLING = np.random.default_rng(0).poisson(50, 300).astype(float)


@pytest.mark.parametrize(
    ("metric", "declared", "values", "is_counter"),
    [
        ("requests", {"requests": "counter"}, RISING, True),
        ("slots_total", {"slots_total": "gauge"}, RISING, False),
        ("wait_count", {"wait": "histogram"}, np.ones(3), True),
        ("jobs_total", {"jobs_total": "unknown"}, np.ones(3), True),
        ("jobs_total", {}, RISING % 400, True),
        ("jobs_total", {}, WOBBLING, False),
        ("wait_count", {}, RISING, True),
        ("worker_count", {}, WOBBLING, False),
        ("worker_count", {}, np.repeat([4.0, 6, 8], 100), False),
        ("disk_used_bytes", {}, RISING, False),
    ],
)
def test_a_counter_is_known_by_its_type_or_else_by_its_name_and_values(metric, declared, values, is_counter):
    counters = Counters(lambda family: {declared[family]} if family in declared else set())
    assert counters.includes(metric, {}, [(np.arange(len(values)), values)]) == is_counter
