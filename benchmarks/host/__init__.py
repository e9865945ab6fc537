"""How often a webhook is disturbed by one real host, as Prometheus and the node exporter see it."""
