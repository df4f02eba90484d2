"""Labels and numbers as text that matplotlib is sure to draw."""

import math
import re

from matplotlib.mathtext import MathTextParser

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
#: A command of ROOT or TeX, a script, or the lone letter that a script hangs on.
_FORMULA = re.compile(
    rf"(?:[#\\][A-Za-z]+(?:{_GROUP})*|(?<![A-Za-z_])[A-Za-z](?=[_^]\{{)|[_^]{_GROUP})+"
)
#: `m_jj` and `p_T` are symbols, but `Jet_pt` and `n_jets_total` are names.
_BARE_SUBSCRIPT = re.compile(r"(?<![\w\\{])([A-Za-z])_([A-Za-z0-9]{1,3})(?![\w{.])")
_LETTERS = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau"
    "|upsilon|phi|chi|psi|omega"
)
#: As in `m_gammagamma`.
_GREEK_SUBSCRIPT = re.compile(rf"(?<![\w\\{{])([A-Za-z])_((?:{_LETTERS})+)(?![\w{{.])")
#: ROOT needs no space after a letter's name, as in `#DeltaR`.
_GREEK = re.compile(f"#({_LETTERS})", re.IGNORECASE)
#: These dollars are TTree::Draw's, in the label of a filled histogram.
_TREE_FUNCTION = re.compile(r"\b(Sum|Length|Min|Max|MinIf|MaxIf|Alt|Entry|Entries|Iteration)\$")


class Alert(str):
    """A typeset line that a reader must not overlook."""

    __slots__ = ()


def typeset(label: str) -> str:
    """A label in TeX's, ROOT's or HEPData's spelling. What cannot be typeset is shown as it is."""
    return "\n".join(_line(_CONTROL.sub(" ", line)) for line in label.splitlines())


def verbatim(name: str) -> str:
    """Text to be drawn as it is, such as a name from a file, in which `m_37` is no symbol."""
    return _CONTROL.sub(" ", name).replace("$", r"\$")


def _line(line: str) -> str:
    line = re.sub(r"\b([KMGT])EV\b", lambda unit: unit[1].replace("K", "k") + "eV", line)
    if "$" in line:
        dollars = line.count("$") - line.count(r"\$")
        drawn = None if dollars % 2 or _TREE_FUNCTION.search(line) else line
    else:
        drawn = _GREEK_SUBSCRIPT.sub(_greek_subscript, line)
        drawn = _FORMULA.sub(_formula, _BARE_SUBSCRIPT.sub(r"\1_{\2}", drawn))
    return drawn if drawn is not None and _parses(drawn) else verbatim(line)


def _greek_subscript(found: re.Match[str]) -> str:
    return found[1] + "_{" + re.sub(_LETTERS, r"#\g<0>", found[2]) + "}"


def _formula(found: re.Match[str]) -> str:
    tex = re.sub(r"#(it|bf|rm)\{", r"\\math\1{", found[0].replace(" ", r"\ "))
    tex = "$" + _GREEK.sub(r"\\\1 ", tex).replace("#", "\\") + "$"
    return tex if _parses(tex) else found[0]


def _parses(line: str) -> bool:
    try:
        if "$" in line:
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return False
    return True


def power_of_ten(exponent: int, mantissa: str = "") -> str:
    factor = rf"{mantissa}{{\times}}" if mantissa else ""
    return rf"$\mathdefault{{{factor}10^{{{exponent}}}}}$"


def number(value: float, digits: int = 10) -> str:
    """Plain from 0.0001 to a million, and with a power of ten beyond."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 6:
        return f"{float(f'{mantissa}e{exponent}') + 0.0:.15g}".replace("-", "−")
    mantissa = f"{float(mantissa):.15g}"
    return power_of_ten(int(exponent), "" if mantissa == "1" else mantissa)


def probability(log_p: float, *, upward: bool = False) -> str:
    """Two digits of a probability, from its logarithm. An upper limit is rounded `upward`."""
    exponent, rest = divmod(log_p / math.log(10), 1)
    digits = math.ceil(10 ** (rest + 1) - 1e-9) if upward else round(10 ** (rest + 1))
    if digits == 100:
        digits, exponent = 10, exponent + 1
    if exponent >= 0:
        return "1"
    if exponent >= -3:
        return f"{digits * 10 ** (exponent - 1):.{1 - int(exponent)}f}"
    return power_of_ten(int(exponent), f"{digits / 10:.1f}")
