"""From the words after `equiloop run` to those that Snakemake gets.

Only Snakemake knows which words are the values of its options, so it gets them all, in their order.
"""

from itertools import pairwise

# The rules of the Snakefile that users ask for.
TARGETS = (
    "tables",
    "report",
    "survey",
    "survey_report",
    "atlas",
    "atlas_report",
    "families",
    "stability_map",
    "proofs",
)
_DEFAULT_TARGET = "tables"
# `equiloop run` reads these options itself.
_OWN_OPTIONS = ("--profile", "--cores")
# After one of these options of Snakemake's, a target's name is the option's value.
_OPTIONS_BEFORE_NAMES = (
    *("--forcerun", "-R", "--until", "-U", "--omit-from", "-O", "--prioritize", "-P"),
    "--report",
)


def snakemake_words(words: list[str]) -> list[str]:
    """Return the words without our own options, and with the targets, or the default one, first."""
    words = _with_targets_first(_without_own_options(words))
    # Snakemake takes no default target from an included file, and a user's Snakefile includes ours.
    if not _names_a_target(words):
        return [_DEFAULT_TARGET, *words]
    return words


def _without_own_options(words: list[str]) -> list[str]:
    kept = []
    for previous, word in pairwise(["", *words]):
        is_own_option = word.partition("=")[0] in _OWN_OPTIONS
        is_its_value = previous in _OWN_OPTIONS
        if not (is_own_option or is_its_value):
            kept.append(word)
    return kept


def _with_targets_first(words: list[str]) -> list[str]:
    """Move our targets to the front. After an option such as --config, one would be read as its value."""
    targets = []
    others = []
    for previous, word in pairwise(["", *words]):
        if word in TARGETS and not previous.startswith(_OPTIONS_BEFORE_NAMES):
            targets.append(word)
        else:
            others.append(word)
    return targets + others


def _names_a_target(words: list[str]) -> bool:
    """Return whether some word is a target: one of ours, any other rule, or a file."""
    if not words:
        return False
    if not words[0].startswith("-"):
        return True
    # Snakemake is slow to load, so its parser is the last resort.
    from snakemake.cli import get_argument_parser

    arguments, _ = get_argument_parser().parse_known_args(words)
    return bool(arguments.targets)
