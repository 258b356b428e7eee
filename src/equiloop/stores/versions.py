"""Comparing the versions of equiloop that wrote stores and journals."""

# The last version that corrected the analyses of some orbits, and left the others alone. A change to all of
# them raises `version.ANALYSIS_VERSION` instead, after which no earlier analysis is reused.
CORRECTED_IN = "0.4.0"


def version_numbers(version: str) -> tuple[int, ...]:
    """Return the first three numbers of a version such as "0.4.0", which compare in the right order."""
    return tuple(int(number) for number in version.split(".")[:3])


def is_outdated(version: str) -> bool:
    """Say whether this version got the analyses of some orbits wrong."""
    return version_numbers(version) < version_numbers(CORRECTED_IN)
