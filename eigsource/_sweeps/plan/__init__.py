"""What a sweep will compute: its axes, and its cases in order."""
