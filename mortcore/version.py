"""The version, stated here since a checkout runs with no installed distribution to ask."""

__version__ = "0.1.0"
