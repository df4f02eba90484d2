"""Tables against mass: a theory's cross-sections, an acceptance, or a spurious signal."""

import json
import re
from collections.abc import Sequence
from typing import Any

from bumphunt.errors import InputError, nearest
from bumphunt.io import numerals, sources
from bumphunt.io.formats import format_of, hepdata_yaml, root_objects
from bumphunt.io.formats.blocks import cut
from bumphunt.io.formats.hepdata_tables import variables_of
from bumphunt.io.formats.layouts import Grid
from bumphunt.io.text import read_text
from bumphunt.spectrum.masses import MassTable

#: A column's name, and its values.
Column = tuple[str, Sequence[float | None]]

_MASS = re.compile(r"\W*(m|mass(es)?|mean)(?![a-z])", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z/])(nb|pb|fb|ab)\W*$|(%)\W*$", re.IGNORECASE)
#: Cross-sections are in pb, and acceptances are fractions.
_FACTORS = {"nb": 1e3, "pb": 1.0, "fb": 1e-3, "ab": 1e-6, "%": 0.01}


def read_mass_table(source: str) -> MassTable:
    """From text, HEPData's YAML, a TGraph or a TH1, or what `bumphunt spurious` printed."""
    path, name = sources.split(source)
    if format_of(path) is root_objects.FORMAT:
        masses, column = _from_root(path, name)
    else:
        is_yaml = format_of(path) is hepdata_yaml.FORMAT
        columns = _yaml_columns(path) if is_yaml else _text_columns(path)
        at = next((i for i, (title, _) in enumerate(columns) if _MASS.match(title)), 0)
        masses, column = columns[at][1], _chosen(path, [*columns[:at], *columns[at + 1 :]], name)
    table, unit = MassTable.of(source, masses, column[1]), _UNIT.search(column[0])
    factor = _FACTORS[(unit[1] or unit[2]).lower()] if unit else 1.0
    return MassTable(source, table.masses, factor * table.values)


def _chosen(path: str, columns: Sequence[Column], name: str | None) -> Column:
    titles = [title for title, _ in columns]
    if name is None and len(columns) == 1:
        return columns[0]
    for i, title in enumerate(titles):
        spellings = (title, re.sub(r"\s*[\[(].*", "", title), str(i + 1))
        if name is not None and name.strip().casefold() in map(str.casefold, spellings):
            return columns[i]
    if not columns:
        raise InputError(f"`{path}` has one column. It needs the masses, and a value for each.")
    choices = ", ".join(f"{path}:{title or i + 1}" for i, title in enumerate(titles))
    found = f"no column `{name}`.{nearest(name, titles)}" if name else "several columns of values."
    raise InputError(f"`{path}` has {found} Choose from {choices}.")


def _yaml_columns(path: str) -> Sequence[Column]:
    documents = (each for each in hepdata_yaml.documents_in(path) if isinstance(each, dict))
    tables = [columns for each in documents if (columns := variables_of(path, each))]
    if len(tables) != 1:
        raise InputError(f"`{path}` must hold one HEPData table, and has {len(tables)}.")
    return tables[0]


def _text_columns(path: str) -> list[Column]:
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return _spurious_record(path, text)
    if text.lstrip().startswith("Spurious signal of"):
        rows = [line.split() for line in text.splitlines()]
        rows = [row for row in rows if row[1:] and numerals.number(row[0]) is not None]
        return [(title, [numerals.number(row[i]) for row in rows]) for i, title in enumerate("mx")]
    sheet = cut(path, text)
    if sheet.blocks[1:]:
        raise InputError(
            f"`{path}` holds {len(sheet.blocks)} tables, the second from line "
            f"{sheet.blocks[1].rows[0].number}. Give each a file of its own."
        )
    grid = Grid(path, sheet.blocks[0], sheet.decimal)
    return [
        (title, [_number(cell, sheet.decimal) for cell, _ in grid.cells(i)])
        for i, title in enumerate(sheet.blocks[0].names)
    ]


def _number(cell: str, decimal: str) -> float | None:
    number = numerals.number(cell.removesuffix("%").rstrip(), decimal)
    return number / 100 if number and cell.endswith("%") else number


def _spurious_record(path: str, text: str) -> list[Column]:
    try:
        points = json.loads(text)["points"]
        return [(key, [point[key] for point in points]) for key in ("mean", "events")]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"`{path}` is not what `bumphunt spurious --json` prints, which is the only JSON that "
            "is a table against mass."
        ) from None


def _from_root(path: str, name: str | None) -> tuple[Any, Column]:
    from bumphunt.io.root_files import open_root
    from bumphunt.io.root_keys import Catalogue, decoding

    with open_root(path) as file:
        catalogue = Catalogue(file, path)
        curves = {
            key: stored
            for key, stored in catalogue.everything.items()
            if stored.kind.startswith(("TGraph", "TH1")) and "2D" not in stored.kind
        }
        found = catalogue.find(name.strip("/")) if name else None
        if not name and len(curves) == 1:
            found = next(iter(curves.values()))
        if found is None or found.path not in curves:
            held = ", ".join(list(curves)[:20]) or "none"
            raise InputError(
                f"`{path}{f':{name}' if name else ''}` names no single TGraph or TH1."
                f"{nearest(name or '', curves)} The file has {held}."
            )
        with decoding(f"{path}:{found.path}"):
            curve = found.read()
            if found.kind.startswith("TH1"):
                title = curve.member("fYaxis").member("fTitle")
                return curve.axis().centers(), (str(title), curve.values())
            frame = curve.member("fHistogram", none_if_missing=True)
            title = frame.member("fYaxis").member("fTitle") if frame else curve.member("fTitle")
            return curve.member("fX"), (str(title), curve.member("fY"))
