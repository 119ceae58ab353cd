"""python -m symcens."""

import sys

from symcens._cli.main import main

sys.exit(main())
