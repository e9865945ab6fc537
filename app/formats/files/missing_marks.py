"""Numbers that loggers write where they have no value, such as -999. They are pointed out, and never dropped."""

import re

import numpy as np

from app.formats.files.contents import Report
from app.formats.files.hints import Hints
from monitors import Floats

# Rows of nines or eights, the ends of 16- and 32-bit integers, and the fill values of Campbell, CMIP and netCDF.
_TELLING = re.compile(
    r"-?9{3,}(\.9+)?|-99\.9+|-(8{4,}|7{4,}|[67]999)|-?3276[78]|65535|-?214748364[78]|4294967295"
    r"|-?1e\+(20|3[0-8])|-?9\.969[0-9]*e\+36|-?3\.4028[0-9]*e\+38"
)
# These are ordinary numbers too, so they count only if they recur among varied values.
_COMMONPLACE = re.compile(r"-?99|99\.9+|-9\.99+|-?888|-777|-[12]00|-1000")
_FEWEST_DISTINCT = 5


def _is_a_mark(extreme: float, count: int, others: Floats) -> bool:
    """Whether it is written like one, and no other value comes half way to it from zero."""
    if (others / extreme > 0.5).any():
        return False
    if _TELLING.fullmatch(f"{extreme:.15g}"):
        return bool(len(others)) or extreme < 0
    return count > 1 and len(np.unique(others)) >= _FEWEST_DISTINCT


def note_likely_marks(values: Floats, hints: Hints, report: Report) -> None:
    """Adds a note to the report for extreme values that seem to be marks, and not measurements."""
    for reduce in (np.fmin.reduce, np.fmax.reduce):
        while len(values):
            extreme = float(reduce(values))
            written = f"{extreme:.15g}"
            if not (_TELLING.fullmatch(written) or _COMMONPLACE.fullmatch(written)):
                break
            found = values == extreme
            others = values[~found & ~np.isnan(values)]
            if not _is_a_mark(extreme, int(found.sum()), others):
                break
            cure = hints.flag("missing", written)
            report.note(f"{written} was read as a value. If it marks a missing one, give {cure}.")
            values = others
