"""A file as a table of cells, with its header and its data rows."""
