"""Times, values and states come back bit for bit, take few bytes, and show any damage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.streams import packing
from app.streams.packing.chunks import pack_chunk, unpack_chunk
from monitors import Monitor
from tests.app.streams.packing.histories import AUTO, Stored, clock, daily_cycle, plain, watched

INTEGERS = st.integers(-(2**63), 2**63 - 1)
DOUBLES = [
    st.floats(),
    INTEGERS.map(lambda bits: np.int64(bits).view(np.float64)),
    st.integers(-(2**54), 2**54).map(float),
    st.builds(round, st.floats(-1e4, 1e4), st.integers(0, 12)),
    st.sampled_from([0.0, -0.0, 0.1, -0.1]),
    st.just(-0.0),
]
STEPS = [INTEGERS, st.just(15_000_000), st.integers(-40_000, 40_000), st.integers(0, 2**32)]


@st.composite
def observations(draw):
    values = draw(st.lists(draw(st.sampled_from(DOUBLES)), min_size=1, max_size=40))
    steps = draw(st.lists(draw(st.sampled_from(STEPS)), min_size=len(values) - 1, max_size=len(values) - 1))
    return np.array([draw(INTEGERS), *steps], np.int64).cumsum(), np.array(values, np.float64)


def segments_of(runs, clocks):
    starts = np.cumsum([0, *(len(times) for times, _ in runs)])[:-1]
    times, values = map(np.concatenate, zip(*runs, strict=True))
    positions, arrivals, watermarks = np.array(clocks, np.int64).T
    return packing.pack_segments(starts, positions, times, values, arrivals, watermarks)


@given(st.lists(st.tuples(observations(), INTEGERS, INTEGERS, st.none() | INTEGERS), min_size=1, max_size=4))
def test_segments_of_many_streams_come_back(streams):
    clocks = [(position, arrived, run[0][-1] if mark is None else mark) for run, position, arrived, mark in streams]
    runs = [run for run, *_ in streams]
    for packed, (times, values), expected in zip(segments_of(runs, clocks), runs, clocks, strict=True):
        segment = packing.unpack_segment(packed)
        assert (segment.position, segment.arrived, segment.watermark) == expected
        assert (segment.times.tobytes(), segment.values.tobytes()) == (times.tobytes(), values.tobytes())


def test_a_constant_run_takes_the_same_few_bytes_however_long():
    runs = [(clock(length), np.full(length, 0.1)) for length in (1, 30, 3_000)]
    assert [len(one) for one in segments_of(runs, [(0, 0, times[-1]) for times, _ in runs])] == [49] * 3


@given(observations())
def test_a_chunk_keeps_any_times_and_values(run):
    rows = unpack_chunk(pack_chunk(plain(run[1], run[0]), AUTO, 0), AUTO)
    assert (rows["time"].tobytes(), rows["value"].tobytes()) == (run[0].tobytes(), run[1].tobytes())


NOISE = np.random.default_rng(1).normal(size=1_000)


@pytest.mark.parametrize(
    ("values", "jitter", "most"),
    [
        pytest.param(500 + 20 * NOISE, 0, 6.8, id="doubles"),
        pytest.param((500 + 20 * NOISE).astype(np.float32).astype(float), 0, 3.2, id="singles"),
        pytest.param(np.round(NOISE, 1), 0, 1.2, id="decimals around zero"),
        pytest.param(np.round(1e6 + NOISE, 2), 0, 1.7, id="decimals"),
        pytest.param(4_096 * np.round(1e6 + 10 * NOISE), 0, 1.1, id="pages"),
        pytest.param(1e12 + np.round(5_000 + 10 * NOISE).cumsum(), 0, 1.0, id="counter"),
        pytest.param(0.25 * np.arange(1_000), 0, 0.2, id="ramp"),
        pytest.param(np.full(1_000, np.pi), 1_000, 0.8, id="jitter of milliseconds"),
    ],
)
def test_usual_kinds_of_data_take_few_bytes_for_a_row(values, jitter, most):
    times = clock(1_000) + jitter * np.round(3 * NOISE).astype(int)
    chunk = pack_chunk(plain(values, times), AUTO, 0)
    assert unpack_chunk(chunk, AUTO)[["time", "value"]].tolist() == list(zip(times, values, strict=True))
    assert len(chunk) <= 1_000 * most


@given(st.binary(max_size=40), st.integers(1, 50))
def test_a_snapshot_keeps_any_bytes(some, repeats):
    assert packing.unpack_snapshot(packing.pack_snapshot(some * repeats)) == some * repeats


def test_a_learned_state_takes_about_half_and_a_constant_one_next_to_nothing():
    for values, most in ((daily_cycle(15 * 1_440), 13_500), (np.full(15 * 1_440, 5.0), 400)):
        monitor = Monitor()
        monitor.extend(values, times=clock(len(values)) / 1e6)
        packed = packing.pack_snapshot(state := monitor.state.to_bytes())
        assert packing.unpack_snapshot(packed) == state
        assert len(packed) <= most


@pytest.mark.parametrize("form", ["segment", "chunk", "snapshot", "archive"])
def test_any_changed_byte_and_any_cut_is_noticed(form):
    rows = watched(daily_cycle(70))
    packed, unpack = {
        "segment": (segments_of([(rows["time"], rows["value"])], [(0, 0, 0)])[0], packing.unpack_segment),
        "chunk": (pack_chunk(rows, AUTO, 70), lambda data: unpack_chunk(data, AUTO)),
        "snapshot": (packing.pack_snapshot(rows[:20].tobytes()), packing.unpack_snapshot),
        "archive": (Stored().seal(rows).archive, lambda data: packing.sealed_rows(data, [], AUTO, 1)),
    }[form]
    unpack(packed)
    changed = [packed[:at] + bytes([byte ^ 1 << at % 8]) + packed[at + 1 :] for at, byte in enumerate(packed)]
    for damaged in [*changed, *(packed[:at] for at in range(1, len(packed))), packed + b"\0", bytes(4)]:
        with pytest.raises(ValueError, match="checksum"):
            unpack(damaged)
