"""From one batch of cases to its rows."""
