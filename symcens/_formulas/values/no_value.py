"""Why a formula gave no number at a point. Only `Undefined` is a fact about the formula."""

from symcens._numerics.base.errors import SymcensError


class Undefined(SymcensError):
    """The formula is shown to have no value at the point."""


class Pole(Undefined):
    """It divides by zero, or diverges: a claim's way of saying infinity."""


class Missing(Undefined):
    """The formula asks for a removal, or for another entry of an array, that the scheme does not have."""

    def __init__(self, message: str, array: str | None = None) -> None:
        super().__init__(message)
        self.array = array


class Unsettled(SymcensError):
    """The formula may have a value at the point, but none could be computed."""


class Unresolved(Unsettled):
    """No precision resolved it, as where it divides by something that may be exactly zero."""


class TooMuchWork(Unsettled):
    """It has more terms than the caller allowed."""
