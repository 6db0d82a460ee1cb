"""Finite-alphabet equalization for mmWave massive MU-MIMO, in JAX."""

import lazy_loader

# Names load on first use (__init__.pyi lists them), so that the commands can answer --help
# and configure JAX before it is imported.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.3.0"
