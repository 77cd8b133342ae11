"""What a sweep will compute: its axes, its cases in order, and the batches that they form."""
