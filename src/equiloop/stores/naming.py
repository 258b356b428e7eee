"""Names by which finished work is recognised."""

import hashlib
import json
from typing import Any

from equiloop.version import STARTS_VERSION

# Hexadecimal digits of the hash. Stores and journals hold these names, so the length must not change.
_NAME_LENGTH = 24


def digest(*parts: Any) -> str:
    """Return a name for a piece of work: a hash of everything that its result depends on, as plain data."""
    text = json.dumps([STARTS_VERSION, *parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_NAME_LENGTH]
