"""The version has a module of its own, so that vkg's parts need not import the package's public face."""

__version__ = "0.1.0"
