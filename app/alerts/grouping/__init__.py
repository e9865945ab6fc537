"""One message for one event: which incidents belong together, and which groups are worth a fleet's budget.

Nothing here does I/O or reads a clock, so the service's webhooks, its overview and `scan --all` decide alike.
docs/fleets.md gives the method.
"""

from app.alerts.grouping.grouper import Grouper, Step
from app.alerts.grouping.groups import Announcement
from app.alerts.grouping.offline import Report, Told, cluster, replay, reports_of
from app.alerts.grouping.policy import Policy
from app.alerts.grouping.summary import Summary, summarise

__all__ = [
    "Announcement",
    "Grouper",
    "Policy",
    "Report",
    "Step",
    "Summary",
    "Told",
    "cluster",
    "replay",
    "reports_of",
    "summarise",
]
