"""The version of the package, and those by which finished work is recognised."""

__version__ = "0.9.0"
# The last version that changed what a descent leads to. Searches made since then are still reused.
STARTS_VERSION = "0.1.0"
# Counts the changes to what a start of shooting leads to. A store records it with its starts, from 2 on.
METHOD_VERSION = 2
# The last version that changed what every analysis gives. `survey.reuse` knows the corrections to some.
ANALYSIS_VERSION = "0.2.0"
