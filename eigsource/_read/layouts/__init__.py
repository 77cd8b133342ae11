"""From a table or a matrix to measurements: a row for each point, a column for each channel, or an image."""
