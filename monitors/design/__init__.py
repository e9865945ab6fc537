"""What a config costs and buys: its false alarms, and its delay after a stated change."""
