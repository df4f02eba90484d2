"""The table of a survey, as a tree for people who open its file in ROOT."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bumphunt.io import root_models
from bumphunt.io.result_objects import summary_columns


def add_table(directory: Any, record: Mapping[str, Any]) -> None:
    """`spectra` has the branches of a search's `summary`, and `summary` has the survey's p."""
    rows: Sequence[Mapping[str, Any]] = record["spectra"]
    columns = {
        "name": np.array([row["name"] for row in rows]),
        **summary_columns(rows),
        "poor_fit": np.array([row["poor_fit"] for row in rows]),
        "failed": np.array([row["failed"] is not None for row in rows]),
    }
    root_models.add_tree(directory, "spectra", "The spectra, by rising global p", columns)
    whole = summary_columns([{**rows[0], "global": record["global"], "seed": record["seed"]}])
    whole["looks"] = np.array([record["looks"]], dtype=np.int64)
    root_models.add_tree(directory, "summary", "The best spectrum, and the survey's p", whole)
