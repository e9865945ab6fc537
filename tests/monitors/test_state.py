import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from tests.series import walk


def saved():
    monitor = monitors.Monitor({"profile": "random_walk"})
    monitor.extend(walk(300))
    return monitor.to_bytes()


@given(st.data())
def test_damage_anywhere_is_noticed(data):
    damaged = bytearray(saved())
    damaged[data.draw(st.integers(8, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(monitors.StateError):
        monitors.Monitor.from_bytes(bytes(damaged))


@given(st.integers(0, 3_000))
def test_a_truncated_state_is_noticed(length):
    with pytest.raises(monitors.StateError):
        monitors.Monitor.from_bytes(saved()[:length])


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(monitors.StateError, match=r"format 99.*upgrade"):
        monitors.Monitor.from_bytes(saved()[:4] + b"\x63" + saved()[5:])
