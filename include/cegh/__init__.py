"""An independent implementation of the CEGH gas price indices."""

__version__ = "1.0.0"
