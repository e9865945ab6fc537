"""The formats that a webhook can have. A new one is a new file and a line here."""

from app.alerts.destinations.alertmanager import Alertmanager
from app.alerts.destinations.base import Destination
from app.alerts.destinations.slack import Slack
from app.alerts.destinations.standard import Standard

DESTINATIONS: dict[str, type[Destination]] = {"standard": Standard, "slack": Slack, "alertmanager": Alertmanager}
