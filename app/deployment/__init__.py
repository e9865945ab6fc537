"""The config file of a whole service: its stream defaults, rules and webhooks."""
