"""Names by which finished work is recognised."""

import hashlib
import json
from typing import Any

from equiloop.version import STARTS_VERSION


def digest(*parts: Any) -> str:
    """A name for a piece of work, from everything that its result depends on."""
    return hashlib.sha256(json.dumps([STARTS_VERSION, *parts], sort_keys=True).encode()).hexdigest()[:24]
