import re

from hypothesis import given
from hypothesis import strategies as st

from app.patterns import fits

names = st.text(alphabet='ab*?[]\\!^-."{', max_size=12)


@given(names, names)
def test_an_escaped_name_fits_only_itself(name, other):
    pattern = re.sub(r"([*?\\])", r"\\\1", name)
    assert fits(pattern, name)
    assert fits(pattern, other) == (name == other)
    assert fits(f"*{pattern}?", f"{other}{name}x")


def test_many_stars_do_not_backtrack_without_end():
    assert not fits("*a" * 200 + "b", "a" * 512)
