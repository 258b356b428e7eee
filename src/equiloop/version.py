"""The version of the package, and those by which finished work is recognised."""

__version__ = "0.8.0"
# The last version that changed what a start leads to. Searches made since then are still reused.
STARTS_VERSION = "0.1.0"
# The same, for what every analysis gives. `survey.reuse` knows the corrections to some of them.
ANALYSIS_VERSION = "0.2.0"
