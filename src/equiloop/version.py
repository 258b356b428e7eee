"""The version of the package."""

__version__ = "0.2.0"
# The last version that changed what a start leads to. Searches made since then are still reused.
STARTS_VERSION = "0.1.0"
