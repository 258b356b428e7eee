"""The arguments of the commands for the workflow: init and run."""

from argparse import ArgumentParser
from pathlib import Path


def add_init_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def add_run_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Any other option goes to Snakemake, such as --dry-run or --config seed=7."
    parser.add_argument(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="any of tables (the default), report, survey, survey_report, atlas, atlas_report, families, "
        "stability_map and proofs",
    )
    parser.add_argument("--cores", metavar="N", help="how many cores to use (default: all)")
    parser.add_argument(
        "--profile",
        default="local",
        metavar="NAME",
        help="local (the default), slurm, or a folder with a Snakemake profile",
    )
