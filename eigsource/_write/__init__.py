"""Writing fields, results, tables and figures."""
