"""The same as `mortcore.simulate`."""

from mortcore.simulate import *  # noqa: F403
from mortcore.simulate import __all__ as __all__
