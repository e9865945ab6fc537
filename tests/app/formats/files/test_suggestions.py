"""Each flag that an error suggests is pasted into a shell as printed, until the file is read."""

import json
import re
import shlex

import pytest

from app.errors import Refusal
from app.formats.files import Hints, read_bytes
from tests.app.formats.files.test_doubts import DAYS, REPEATS
from tests.app.formats.files.test_forms import SHEET, workbook
from tests.app.formats.files.test_samples import RIGHT, SAMPLES
from tests.app.formats.files.test_shapes import MONTHS, POINTS, SHAPES, VALUES, numbers

WORD = r"(?:'[^']*'(?:\\''[^']*')*|[^\s,;']+)"
# Each file, and the first value of a series that its errors must lead to.
REFUSED = {
    "day or month": (DAYS, 1),
    "repeated times": (REPEATS, 0),
    "thousands": ('date,x\n2024-01-01,"1,234"\n2024-01-02,"1,250"\n', 1234),
    "one column or two": ("1,5\n2,75\n1,25\n", 1.5),
    "day numbers": ("date,x\n45000,3\n45001,4\n", 3),
    "an odd mark": ("date,x\n2024-01-01,3\n2024-01-02,4\n2024-01-03,it's $off\n", 3),
    "odd names": (f"date,it's,$a\\b `c`,x\x1by,{'long' * 90}\n2024-01-01,1,2,3,4\n", 4),
    "odd series": ("time,host,x,y\n" + "".join(f"{at},a'b,1,2\n{at},c\\d,3,4\n" for at in range(3)), 4),
    "numbered series": (
        "time,probe,value\n" + "".join(f"2024-01-{1 + at // 2:02},{at % 2},{at}\n" for at in range(20)),
        1,
    ),
    "an odd separator": ("date~x\n2024-01-01~3\n2024-01-02~4\n", 3),
    "odd times": ("date,x\n2024~001,5\n2024~002,6\n", 5),
    "odd times with no name": ("when,x\n2024_01_15,7\n2024_01_14,6\n2024_01_13,5\n", 5),
    "no years": ("month,day,x\n1,30,5\n1,31,6\n2,1,7\n", 5),
    "an unclear zone": ("Time (CST),x\n2024-01-01 10:00,5\n", 5),
    "unclear names": ("date air temp wind\n2024-01-01 1.5 2.5\n2024-01-02 3.5 4.5\n", 2.5),
    "months with no year": (f"shop,{MONTHS}\na,{numbers(12)}\n", 0.5),
    "a year from October": ("Year,Oct,Nov,Dec,Jan\n2001,1,2,3,4\n2002,5,6,7,8\n", 1),
    "sheets": (workbook(SHEET, SHEET[:9]), VALUES[0]),
    "two tables": (json.dumps({"a b": {"hourly": POINTS, "daily": [{"date": "2024-01-01", "sum": 3}]}}), 3),
}


def suggestions(message):
    """Each as the words that a shell makes of it."""
    found = []
    for flag, names in re.findall(
        rf"(--[a-z-]+), from: ({WORD}(?:, {WORD})*)", message.replace(" from:", ", from:").replace(",,", ",")
    ):
        found += [[flag, *shlex.split(name)] for name in re.findall(WORD, names)]
    found += [shlex.split(one) for one in re.findall(rf"--[a-z-]+ (?!from:){WORD}", message)]
    assert {flag for flag, _ in found} == set(re.findall(r"--[a-z][a-z-]+", message)), message
    return found


def follow(data, given):
    """The first values of all the series that the errors lead to. No suggestion may be a dead end."""
    try:
        [series] = read_bytes(data, Hints(**given, only_one=True)).series
    except Refusal as refusal:
        message = str(refusal)
    else:
        return [series.part("").values[0]]
    ends = []
    for flag, value in suggestions(message):
        name = flag[2:].replace("-", "_")
        assert name not in given, f"{given} leads to: {message}"
        ends += follow(data, given | {name: [value] if name == "missing" else value})
    assert ends, f"{given} leads to: {message}"
    return ends


@pytest.mark.parametrize("case", REFUSED)
def test_following_an_error_ends_at_the_right_result(case):
    text, first = REFUSED[case]
    data = text.encode() if isinstance(text, str) else text
    with pytest.raises(Refusal):
        read_bytes(data, Hints(only_one=True))
    assert first in follow(data, {})


@pytest.mark.parametrize("name", RIGHT)
def test_every_sample_is_reached_from_no_flags(name):
    assert RIGHT[name][-1] in follow((SAMPLES / name).read_bytes(), {})


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_reached_from_no_flags(shape):
    assert VALUES[0] in follow(SHAPES[shape].encode(), {})


def test_a_query_s_suggestion_is_written_for_an_address():
    with pytest.raises(Refusal, match=r"\?timezone=%2B08:00"):
        read_bytes(REFUSED["an unclear zone"][0].encode(), Hints(in_a_query=True))
