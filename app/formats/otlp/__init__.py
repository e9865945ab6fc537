"""OpenTelemetry's protocol for metrics, by its official definitions."""
