from collections.abc import MutableSequence, Sequence
from typing import Annotated

import numpy as np
import pytest
from numpy.typing import NDArray

from monitors.engine.records import Float32, Floats, Int8, Int16, Record, Shape


class Bin(Record):
    height: Float32
    spread: Int16
    visits: Int8


class Plain(Record):
    total: float
    count: int
    seen: bool


class Nested(Plain):
    own: Plain
    rival: Plain
    level: Annotated[Floats, Shape(4, 6)]
    ring: Annotated[NDArray[np.float32], Shape(3)]
    marks: Annotated[Sequence[Int8], Shape(2)]
    bins: Annotated[MutableSequence[Bin], Shape(5)]
    seed: np.uint64


def test_slots_are_packed_in_order_after_those_of_the_base():
    plain = [("total", "<f8"), ("count", "<i8"), ("seen", "<i8")]
    bins = ("bins", [("height", "<f4"), ("spread", "<i2"), ("visits", "i1")], 5)
    arrays = [("level", "<f8", (4, 6)), ("ring", "<f4", 3), ("marks", "i1", 2), bins]
    assert Nested.dtype() == np.dtype([*plain, ("own", plain), ("rival", plain), *arrays, ("seed", "<u8")])


def test_a_view_writes_through_and_a_reading_is_a_copy():
    stored = Nested.new(total=2.0)
    view, copy = Nested.view(stored), Nested.read(stored)
    view.own.count, view.level[1, 2], view.bins[3].height = 7, 1.5, 0.25
    assert (stored["own"]["count"], stored["level"][0, 1, 2], stored["bins"]["height"][0, 3]) == (7, 1.5, 0.25)
    assert (copy.total, copy.own.count, copy.level.sum()) == (2.0, 0, 0.0)
    assert [type(slot) for slot in (view.total, view.count, view.bins[3].height)] == [float, int, float]
    assert "height=0.25" in repr(view.bins[3])
    assert not hasattr(view, "absent")


@pytest.mark.parametrize("slot", [str, Floats, Sequence[Bin]])
def test_a_slot_without_a_fixed_size_is_refused(slot):
    with pytest.raises(TypeError, match="an array with a Shape"):
        type("Wrong", (Record,), {"__annotations__": {"slot": slot}}).dtype()
