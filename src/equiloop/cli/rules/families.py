"""The inputs and parameters of workflow/rules/families.smk."""

import json
import os
from dataclasses import dataclass
from typing import Any

from snakemake.exceptions import WorkflowError

from equiloop.cli.rules.shared import Settings


@dataclass(frozen=True)
class FamilyRules:
    """Each method serves the config's section, `families` or `stability_map`, that the wildcard names."""

    settings: Settings

    def input_file(self, wildcards: Any) -> str:
        """Return the file with the orbits to follow. For a store, made yet or not, that is its zarr.json."""
        if wildcards.section not in self.settings:
            raise WorkflowError(
                f"config/config.yaml has no section {wildcards.section}. Add it as config/README.md explains."
            )
        path = self.settings[wildcards.section]["input"]
        is_store = path.rstrip("/").endswith(".zarr") or os.path.isdir(path)
        return f"{path}/zarr.json" if is_store else path

    def request(self, wildcards: Any) -> str:
        """Return the section as JSON. Its `ranks` are left out, since they change no result."""
        section = self.settings[wildcards.section]
        return json.dumps({key: value for key, value in section.items() if key != "ranks"})

    def ranks(self, wildcards: Any) -> int:
        """Return the number of ranks that share the families."""
        return self.settings[wildcards.section]["ranks"]
