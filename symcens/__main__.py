"""python -m symcens."""

import sys

from symcens._interface.cli.main import main

sys.exit(main())
