"""The BHresults.json from which ATLAS's newer dijet framework takes its mask."""

import json
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.exports.members import NO_TOYS, NO_WINDOW, bound_note, member_named, one_spectrum
from bumphunt.io.outputs import Destination, write_text
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result


def write(result: Result | Limits, path: Destination) -> list[str]:
    result = one_spectrum(result, "bhresults")
    scan = member_named(result, "bump")
    if isinstance(scan, str):
        raise InputError(f"`bhresults` holds the window of one BumpHunter scan. {scan}")
    content: dict[str, Any] = {"pyBHresult": {}}
    notes = bound_note(scan, "global_Pval")
    if scan.global_:
        content["pyBHresult"] = {
            "global_Pval": scan.global_.p,
            "significance": scan.global_.significance,
        }
    else:
        notes.append(f"Left out: global_Pval, significance. {NO_TOYS}")
    if scan.window:
        low, high = scan.window.low, scan.window.high
        # Whole edges have no point, as the framework writes them. Others keep every digit.
        blind = ",".join(np.format_float_positional(edge, trim="-") for edge in (low, high))
        content |= {"MaskMin": low, "MaskMax": high, "BlindRange": blind}
    else:
        notes.append(f"Left out: MaskMin, MaskMax, BlindRange. {NO_WINDOW}")
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
    return notes
