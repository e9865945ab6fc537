"""Reading the service's metrics."""

from prometheus_client.parser import text_string_to_metric_families


def metric(api, name, headers=None, **labels):
    """None if it is left out."""
    name, text = f"walkwatch_{name}", api.get("/metrics", headers=headers).raise_for_status().text
    # Parsing all the lines would take longer than the service does to write them.
    its_lines = "\n".join(line for line in text.splitlines() if line.startswith(name))
    samples = (one for family in text_string_to_metric_families(its_lines) for one in family.samples)
    return next((one.value for one in samples if (one.name, one.labels) == (name, labels)), None)
