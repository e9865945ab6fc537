import json
from pathlib import Path

import numpy as np
import pytest

import monitors

REFERENCE = json.loads((Path(__file__).parent / "data" / "statistics.json").read_text())


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["detector"]["kind"])
def test_the_statistic_agrees_with_an_independent_implementation(case):
    result = monitors.replay(REFERENCE["series"][case["series"]], {"detectors": [case["detector"]]})
    [statistics] = result.statistics.values()
    np.testing.assert_allclose(statistics, np.array(case["statistics"], dtype=float), rtol=1e-7)
