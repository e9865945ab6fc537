"""Writes the tutorial's made-up data into the current folder: a shop's orders in each quarter of an hour."""

import math
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

STEP = timedelta(minutes=15)
START = datetime(2025, 3, 3, tzinfo=UTC)
# Each is a start, an end, and the share of the usual orders that get through.
OUTAGES = [
    (datetime(2025, 3, 26, 14, tzinfo=UTC), datetime(2025, 3, 26, 16, tzinfo=UTC), 0.3),
    (datetime(2025, 4, 1, 11, tzinfo=UTC), datetime(2025, 4, 1, 12, tzinfo=UTC), 0.5),
]
# Each file goes on from the one before, up to this time.
FILES = {
    "history.csv": datetime(2025, 4, 1, 11, tzinfo=UTC),
    "outage.csv": datetime(2025, 4, 1, 12, tzinfo=UTC),
    "recovery.csv": datetime(2025, 4, 1, 18, tzinfo=UTC),
}


def usual_orders(time: datetime) -> float:
    """Few at night, most in the early afternoon, and fewer at the weekend."""
    daytime = max(math.sin(math.pi * (time.hour + time.minute / 60 - 5) / 18), 0) ** 2
    return 100 + 400 * daytime * (0.4 if time.weekday() >= 5 else 1)


def main() -> None:
    """Writes the same files every time, so that the tutorial can show what comes of them."""
    generator, time = random.Random(1), START
    for name, end in FILES.items():
        rows = []
        while time < end:
            share = next((share for begins, ends, share in OUTAGES if begins <= time < ends), 1)
            rows.append(f"{time:%Y-%m-%d %H:%M},{generator.gauss(share * usual_orders(time), 10):.0f}\n")
            time += STEP
        Path(name).write_text("time,orders\n" + "".join(rows))
        print(f"{name}: {len(rows):,} rows")


if __name__ == "__main__":
    main()
