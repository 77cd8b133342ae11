"""The regularised fit of a source to measurements."""
