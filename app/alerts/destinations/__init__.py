"""The kinds of receiver that a webhook can have, by the name that its `format` gives.

A new one is a file in this package and a line in `_CLASSES`. Validation, the OpenAPI document and the dashboard follow.
"""

from pkgutil import resolve_name

from app.alerts.destinations.base import Destination

# Each is "file:class". The dashboard offers them in this order.
_CLASSES = (
    "standard:Standard",
    "slack:Slack",
    "teams:Teams",
    "discord:Discord",
    "pagerduty:PagerDuty",
    "ntfy:Ntfy",
    "mail:Mail",
    "alertmanager:Alertmanager",
)
_LOADED: list[type[Destination]] = [resolve_name(f"{__name__}.{place}") for place in _CLASSES]
DESTINATIONS = {destination.info.name: destination for destination in _LOADED}
