"""Reading the service's metrics."""

from prometheus_client.parser import text_string_to_metric_families


def metric(api, name, headers=None, **labels):
    """None if it is left out."""
    families = text_string_to_metric_families(api.get("/metrics", headers=headers).raise_for_status().text)
    wanted = (f"walkwatch_{name}", labels)
    return next((one.value for family in families for one in family.samples if (one.name, one.labels) == wanted), None)
