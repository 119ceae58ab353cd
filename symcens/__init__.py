"""symcens: the mathematics of censored life tests, for any density.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command line can answer
without loading SymPy.
"""

import lazy_loader

from symcens._numerics.base.version import VERSION as __version__

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [*__all__, "__version__"]


def __getattr__(name: str) -> object:
    import gmpy2

    # Modules compute constants as they load, which a caller's traps or exponent range must not touch.
    with gmpy2.context():
        return _load(name)
