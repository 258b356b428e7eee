"""TRANSITIONAL."""

from equiloop.flow_search.scales import require_searchable_period

require_reach = require_searchable_period
