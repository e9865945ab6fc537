"""`python -m monitors.warm_up [KIND...]` compiles the charts now, so that a first start need not."""

import sys

from monitors.engine.precompiling import load_charts, run_once

if __name__ == "__main__":
    run_once(sys.argv[1:]) if sys.argv[1:] else load_charts()
