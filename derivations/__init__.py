"""One script and one page for each of the four papers. `python -m derivations` writes the pages."""
