"""`Result.plot`: what it draws, and what it leaves alone."""

import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure

import monitors
from tests.series import noise, with_jump

pd = pytest.importorskip("pandas")
HOURS = pd.date_range("2026-01-05", periods=120, freq="h", tz="Asia/Tokyo")


@pytest.fixture(autouse=True)
def without_windows():
    pyplot.switch_backend("svg")
    yield
    pyplot.close("all")


def drawn(axes, label):
    [artist] = [one for one in axes.get_children() if one.get_label() == label]
    return artist


def texts_in(figure):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture := io.StringIO(), format="svg")
    return [node.text for node in ElementTree.fromstring(picture.getvalue()).iterfind(".//{*}text")]


def test_it_draws_values_band_and_alarms_at_their_times_by_their_own_clock():
    result = monitors.replay(pd.Series(with_jump(), HOURS))
    axes = result.plot()
    np.testing.assert_array_equal(axes.lines[0].get_xydata().T, [dates.date2num(HOURS), with_jump()])
    np.testing.assert_array_equal(drawn(axes, "Expected").get_ydata(), result.expected)
    band = np.concatenate([path.vertices[:, 1] for path in drawn(axes, "Usual range").get_paths()])
    assert (band.min(), band.max()) == (np.nanmin(result.lower), np.nanmax(result.upper))
    assert drawn(axes, "Alarm: up").get_offsets().tolist() == [[dates.date2num(HOURS[80]), with_jump()[80]]]
    assert axes.format_xdata(dates.date2num(HOURS[0])) == "2026-01-05 00:00:00"


def test_it_makes_one_figure_gives_what_a_notebook_shows_as_text_and_changes_no_setting():
    before = dict(matplotlib.rcParams)
    axes = monitors.replay(with_jump()).plot()
    assert pyplot.get_fignums() == [axes.figure.number]
    assert not isinstance(axes, Figure)
    assert dict(matplotlib.rcParams) == before


def test_it_draws_on_given_axes_and_keeps_their_words():
    above, below = Figure().subplots(2)
    below.set(title="Mine", xlabel="Step")
    assert monitors.replay(pd.Series(with_jump(), name="load")).plot(ax=below) is below
    assert (below.get_title(), below.get_xlabel(), above.has_data()) == ("Mine", "Step", False)
    assert (pyplot.get_fignums(), below.figure.legends, below.get_legend() is None) == ([], [], False)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_it_lines_up_with_what_pandas_has_drawn(zone):
    series = pd.Series(with_jump(), HOURS.tz_convert(zone))
    axes = monitors.replay(series).plot(series.plot())
    np.testing.assert_array_equal(axes.lines[1].get_xydata(), axes.lines[0].get_xydata())
    assert axes.dataLim.intervalx.tolist() == axes.lines[0].get_xydata()[[0, -1], 0].tolist()


@pytest.mark.parametrize(
    ("name", "shown"),
    [("from $5 to $\\frac{", "from $5 to $\\frac{"), ("<b>&\x1b\n", "<b>&\\x1b\\n"), ("x" * 999, "x" * 119 + "…")],
    ids=["dollars", "markup", "long"],
)
def test_a_name_stays_text(name, shown):
    assert shown in texts_in(monitors.replay(pd.Series([1.0, 2.0], name=name)).plot().figure)


def test_a_long_series_is_thinned_but_keeps_its_spikes_and_its_long_gaps():
    values, axes = noise(1_000_003), Figure().subplots()
    values[::7], values[200_000:300_000], values[[123_456, -2]] = np.nan, np.nan, [50, -50]
    monitors.draw_series(axes, values, None, {}, [])
    across, shown = axes.lines[0].get_data()
    assert len(shown) < 10_000
    assert across[[np.nanargmax(shown), np.nanargmin(shown)]].tolist() == [123_456, 1_000_001]
    gaps = across[1:][np.isnan(shown[1:])]
    assert 200_000 <= gaps.min() < gaps.max() < 300_000


def test_a_value_between_two_gaps_is_a_dot():
    axes = monitors.replay([1, None, 2, 3, None, 4, None], skip_missing=True).plot()
    assert axes.lines[1].get_xydata().tolist() == [[0, 1], [5, 4]]


def test_a_later_batch_is_drawn_at_its_own_indexes():
    monitor, readings = monitors.Monitor({"transform": "counter"}), np.cumsum(np.add(with_jump(), 100))
    monitor.extend(readings[:70])
    axes = monitor.extend(readings[70:]).plot()
    assert drawn(axes, "Alarm: up").get_offsets().tolist() == [[80, readings[80] - readings[79]]]
    assert axes.get_ylabel() == "Increase"


@pytest.mark.parametrize("values", [[], [1.0], [None, None]], ids=str)
def test_next_to_nothing_can_be_drawn(values):
    axes = monitors.replay(values, times=HOURS[: len(values)], skip_missing=True).plot(title="Little")
    assert "Little" in texts_in(axes.figure)
