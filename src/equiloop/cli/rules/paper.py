"""The inputs and parameters of workflow/rules/paper.smk.

The search for each of the paper's problems has numbered first guesses, its *starts*, and is cut into
*batches* of consecutive ones. Each batch is a job, which writes a store, and beside it an empty *marker* file
that is the job's output for Snakemake.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from equiloop.cli.rules.shared import Settings, redo_false_markers
from equiloop.survey.batches import SHOOTING_BATCH, batches


@dataclass(frozen=True)
class PaperRules:
    """Each method serves the problem that the wildcard `problem` names."""

    settings: Settings
    workflow: Any

    def ranks(self, wildcards: Any) -> int:
        """Return the number of ranks that search and analyse the problem."""
        return self._search_settings(wildcards)["ranks"]

    def search_flags(self, wildcards: Any) -> list[str]:
        """Return the options of `equiloop search` for the batch of starts from `first` to `last` - 1."""
        search = self._search_settings(wildcards)
        values = {
            "--seed": self.settings["seed"],
            "--target": search["target"],
            "--strategy": search["strategy"],
            "--action": search.get("action"),
            "--max-period": search.get("max_period"),
            "--first": wildcards.first,
            "--starts": int(wildcards.last) - int(wildcards.first),
        }
        words = []
        for flag, value in values.items():
            if value is None:
                continue
            if str(value).startswith("-"):
                # On its own, this value would be read as a flag.
                words.append(f"{flag}={value}")
            else:
                words += [flag, str(value)]
        return words

    def batch_markers(self, wildcards: Any) -> list[Path]:
        """Return the marker of each batch of the problem's starts. One with no store is searched again."""
        search = self._search_settings(wildcards)
        size = SHOOTING_BATCH if search["strategy"] == "shooting" else self.settings["paper"]["batch"]
        folder = Path("work/paper", wildcards.problem)
        markers = {}
        for starts in batches(range(search["starts"]), size):
            name = f"{starts.start}-{starts.stop}"
            markers[folder / f"{name}.searched"] = (folder / f"{name}.zarr/zarr.json").exists()
        redo_false_markers(self.workflow, markers, folder / "found.zarr/zarr.json", Path("config/paper.csv"))
        return list(markers)

    def _search_settings(self, wildcards: Any) -> Settings:
        return self.settings["paper"]["problems"][wildcards.problem]
