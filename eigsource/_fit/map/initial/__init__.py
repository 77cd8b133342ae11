"""The maps of an experiment that begins in an unknown state."""
