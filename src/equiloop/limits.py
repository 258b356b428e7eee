"""The largest input that equiloop accepts. docs/formats.md lists these for users."""

from equiloop.errors import EquiloopError

MAX_BODIES = 200
MAX_GROUP_ORDER = 2000
MAX_KERNEL_GENERATORS = 100
MAX_MODES = 20_000
MAX_SINES = 512
MAX_DENSE_HESSIAN = 6000
MAX_STARTS = 10**9
MAX_EXPRESSION_DEPTH = 40
MAX_EXPRESSION_LENGTH = 50_000
MAX_TOML_BYTES = 2 * 2**20
MAX_CSV_BYTES = 128 * 2**20
MAX_EXPORT_SAMPLES = 1_000_000
MAX_CATALOGUE_BODIES = 7
MAX_CATALOGUE_ORDER = 24


def require_within(what: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise EquiloopError(
            f"{what} is {value}, outside the limit. Give a number from {lowest:,} to {highest:,}."
        )
