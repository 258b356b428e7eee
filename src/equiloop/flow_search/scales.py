"""Scales."""

from equiloop.flow_search.reach import require_reach

require_searchable_period = require_reach
