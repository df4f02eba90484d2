"""The label of an axis."""

import re


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as `m [GeV]` or `m (GeV)`."""
    # A number in brackets is an index, as in `Jet_pt[0]`.
    found = re.fullmatch(r"(.*?)\s*\[(?!\s*-?\d+\s*\])([^\[\]]+)\]\s*", label, re.DOTALL)
    found = found or re.fullmatch(r"(.*?)\s*\(([kKMGT]?[eE]V[^()]*)\)\s*", label, re.DOTALL)
    if found is None or found[1].count("$") % 2:
        return label, ""
    return found[1], found[2].strip()
