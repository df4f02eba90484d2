"""What the results of a search, of limits and of a survey have in common."""

import copy
import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Recorded:
    """A view of a JSON record."""

    _record: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Everything that ``--json`` prints, as strict JSON types."""
        return copy.deepcopy(dict(self._record))

    @property
    def seed(self) -> int:
        return int(self._record["seed"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._record["warnings"])

    def _with_warnings(self, text: str) -> str:
        return "\n".join([text, *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
