"""Write the pages and their figures."""

import importlib

from derivations.page import PAPERS

for name in PAPERS:
    print(importlib.import_module(f"derivations.{name}").page().write())
