"""Validate simulation ensembles against observed history.

The public names are listed in ``__init__.pyi`` and imported on first use.
"""

from importlib.metadata import version

import lazy_loader

__version__ = version("xsimval")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
