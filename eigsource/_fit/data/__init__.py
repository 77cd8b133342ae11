"""The data: where and when each value was read, and how much it weighs."""
