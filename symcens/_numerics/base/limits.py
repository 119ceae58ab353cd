"""Limits on input, set well above real use. docs/limits.md states each one."""

from symcens._numerics.base.errors import SymcensError

FORMULA_LENGTH = 5_000
# A claim with all its entries and definitions, each of which is a formula.
STATEMENT_LENGTH = 50_000
NESTING = 40
EXPONENT = 10_000
PARAMETERS = 12
NUMBER_DIGITS = 12_000
MAGNITUDE = 300
SCHEME_LENGTH = 5_000_000
CLOCK_TIMES = 100_000
UNITS = 10**18
DIGITS = 10_000
QUADRATURE_DIGITS = 1_000
ORDER = 100
FILE_BYTES = 200_000_000
OBSERVATIONS = 20_000_000
SIMULATED_VALUES = 200_000_000
CLAIM_OPERATIONS = 5_000_000
WEIGHTED_UNITS = 80
JOINT_FAILURES = 2_000
ENCLOSED_FAILURES = 10_000
ENCLOSED_BY_QUADRATURE = 2_000
ENCLOSED_PAIRS = 200
ENCLOSED_MATRIX = 40
INSPECTIONS = 100
SEARCH_UNITS = 5_000
DENSITY_CHECK_SECONDS = 15
EXACT_VALUE_SECONDS = 10
PROOF_STEPS = 60_000
# A route whose predicted running time is above this many seconds is refused before it starts.
ROUTE_SECONDS = 1_800


def at_most(value: float, limit: int, what: str) -> None:
    """Refuse a size above its limit."""
    if value > limit:
        raise SymcensError(f"{what} is above the limit of {limit:,}.")
