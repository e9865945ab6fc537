"""Building blocks of statistics that know nothing of any chart."""
