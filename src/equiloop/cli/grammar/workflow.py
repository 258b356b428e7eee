"""The arguments of the commands for the workflow: init and run."""

from argparse import ArgumentParser
from pathlib import Path


def add_init_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop init DIR"
    parser.description = """
        Set up a folder in which 'equiloop run' can work. The folder gets a 'Snakefile', the settings and some
        example problems in 'config/', and the profiles for your own machine and for Slurm in 'profiles/'. If
        it already has one of these three, the command refuses.
    """
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder, which is created if need be")


def add_run_arguments(parser: ArgumentParser) -> None:
    parser.usage = "equiloop run [TARGET...] [options]"
    parser.description = """
        Run the Snakemake workflow in the current folder, which 'equiloop init' has set up. The workflow
        rebuilds the tables of Berti et al., surveys many groups, or follows many families, with the settings
        in 'config/'. It writes to 'results/', and does not repeat finished work.

        Any option that is not listed here goes to Snakemake, such as --dry-run or '--config seed=7'.
    """
    parser.add_argument(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="what to build: any of 'tables', 'report', 'survey', 'survey_report', 'proofs', 'atlas', "
        "'atlas_report', 'families' and 'stability_map'. Default: 'tables'",
    )
    parser.add_argument("--cores", metavar="N", help="how many cores to use. Default: all")
    parser.add_argument(
        "--profile",
        default="local",
        metavar="NAME",
        help="where the jobs run: 'local' for this machine, 'slurm' for a cluster, or the path of a folder "
        "with your own Snakemake profile. Default: 'local'",
    )
