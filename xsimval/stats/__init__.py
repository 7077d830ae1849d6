"""The statistics that estimators and Wald tests take, one at a time or in a list."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
