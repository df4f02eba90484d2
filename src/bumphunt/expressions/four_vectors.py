"""Four-vectors: the branches that hold them, and the quantities made from them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bumphunt.expressions.functions import Array, real, wrapped

#: Mass comes before energy, since a mass found from a float32 energy has few digits left.
SYSTEMS = ("PtEtaPhiM", "PxPyPzM", "PtEtaPhiE", "PxPyPzE")

_SPELLINGS = {
    "pt": ("pt", "fpt"),
    "eta": ("eta", "feta"),
    "phi": ("phi", "fphi"),
    "px": ("px", "fx"),
    "py": ("py", "fy"),
    "pz": ("pz", "fz"),
    "m": ("mass", "m", "fm"),
    "e": ("energy", "e", "en", "fe", "ft"),
}
_COMPONENTS = {
    "PtEtaPhiM": ("pt", "eta", "phi", "m"),
    "PxPyPzM": ("px", "py", "pz", "m"),
    "PtEtaPhiE": ("pt", "eta", "phi", "e"),
    "PxPyPzE": ("px", "py", "pz", "e"),
}
_JOINTS = ("_", ".", "auxdyn.", "aux.", ".fcoordinates.", "")


class Naming(NamedTuple):
    """A collection's branches in the order of `system`. There are three if it has no mass."""

    collection: str
    system: str
    branches: tuple[str, ...]


def namings(branches: Iterable[str]) -> list[Naming]:
    """Every collection of four-vectors among `branches`, under its most precise naming."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    endings = [
        (joint, component, joint + spelling)
        for joint in _JOINTS
        for component, spellings in _SPELLINGS.items()
        for spelling in spellings
    ]
    any_ending = tuple(ending for _, _, ending in endings)
    folded = {branch: _folded(branch) for branch in branches}
    folded = {branch: name for branch, name in folded.items() if name.endswith(any_ending)}
    for joint, component, ending in endings:
        for branch, name in folded.items():
            if name.endswith(ending) and len(name) > len(ending):
                collection = branch[: len(name) - len(ending)]
                found.setdefault((collection, joint), {}).setdefault(component, branch)
    best: dict[str, Naming] = {}
    for size, systems in ((4, SYSTEMS), (3, SYSTEMS[:2])):
        for system in systems:
            wanted = _COMPONENTS[system][:size]
            for (collection, _), parts in found.items():
                if collection[-1] not in "_.:" and all(part in parts for part in wanted):
                    naming = Naming(collection, system, tuple(parts[part] for part in wanted))
                    best.setdefault(collection, naming)
    return list(best.values())


def _folded(branch: str) -> str:
    """The name in one case and with one joint. A TLorentzVector has `fP.fX` beside `fE`."""
    name = branch.lower().replace(":", ".").replace("..", ".")
    return re.sub(r"\.fp(?=\.f[xyz]\Z)", "", name)


class _Vector:
    """Four-vectors that return a stored component as it is, and compute the others."""

    def __init__(self, system: str, components: Iterable[Array]) -> None:
        self.known = dict(zip(_COMPONENTS[system], map(real, components), strict=True))

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            self.known[name] = _DERIVED[name](self)
        return self.known[name]

    def __add__(self, other: "_Vector") -> "_Vector":
        return _Vector("PxPyPzE", (self[name] + other[name] for name in _COMPONENTS["PxPyPzE"]))


def _signed_root(square: Array) -> Any:
    return np.copysign(np.sqrt(np.abs(square)), square)


# As in ROOT, a negative mass stands for a negative square of the mass.
_DERIVED: dict[str, Callable[[_Vector], Any]] = {
    "px": lambda v: v["pt"] * np.cos(v["phi"]),
    "py": lambda v: v["pt"] * np.sin(v["phi"]),
    "pz": lambda v: v["pt"] * np.sinh(v["eta"]),
    "pt": lambda v: np.sqrt(v["px"] ** 2 + v["py"] ** 2),
    "eta": lambda v: np.arcsinh(v["pz"] / v["pt"]),
    "phi": lambda v: np.arctan2(v["py"], v["px"]),
    "p2": lambda v: v["pt"] ** 2 + v["pz"] ** 2,
    "e": lambda v: np.sqrt(np.maximum(v["p2"] + v["m"] * np.abs(v["m"]), 0)),
    "m": lambda v: _signed_root(v["e"] ** 2 - v["p2"]),
    "y": lambda v: np.arctanh(v["pz"] / v["e"]),
}


def _mass_of_pair(a: _Vector, b: _Vector) -> Any:
    """The dijet mass with one cosine, where the sum of two vectors takes four such functions."""
    transverse = a["pt"] * b["pt"] * np.cos(a["phi"] - b["phi"])
    squares = a["e"] ** 2 - a["p2"] + (b["e"] ** 2 - b["p2"])
    return _signed_root(squares + 2 * (a["e"] * b["e"] - a["pz"] * b["pz"] - transverse))


#: Properties of the sum of any number of objects.
OF_SUM = {"mass": "m", "pt": "pt", "eta": "eta", "phi": "phi", "rapidity": "y", "energy": "e"}

#: Quantities of two objects.
OF_PAIR: dict[str, Callable[[_Vector, _Vector], Any]] = {
    "delta_phi": lambda a, b: wrapped(a["phi"] - b["phi"]),
    "delta_eta": lambda a, b: a["eta"] - b["eta"],
    "delta_r": lambda a, b: np.hypot(a["eta"] - b["eta"], wrapped(a["phi"] - b["phi"])),
    "y_star": lambda a, b: np.abs(a["y"] - b["y"]) / 2,
}


@dataclass(frozen=True)
class Quantity:
    """A quantity of objects in the given systems, as a function of all their components."""

    name: str
    systems: tuple[str, ...]

    def __call__(self, *components: Array) -> Any:
        first, *others = (
            _Vector(system, components[4 * number : 4 * number + 4])
            for number, system in enumerate(self.systems)
        )
        if self.name in OF_PAIR:
            return OF_PAIR[self.name](first, *others)
        if self.name == "mass" and len(others) == 1 and set(self.systems) == {"PtEtaPhiM"}:
            return _mass_of_pair(first, *others)
        return sum(others, first)[OF_SUM[self.name]]
