"""The minimiser of misfit + alpha × penalty, for any alpha."""
