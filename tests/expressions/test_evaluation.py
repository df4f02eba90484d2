import math
import re

import numpy as np
import pytest
from expressions.in_memory import Events

from bumphunt.errors import InputError

NAN = math.nan


@pytest.fixture
def events():
    return Events(
        {
            "a": [[1.0, 2.0, 3.0], [], [-4.0], [5.0, 6.0]],
            "b": [[10.0, 20.0], [30.0], [], [40.0, 50.0, 60.0]],
            "good": [[False, True, True], [], [True], [False, False]],
            "flag": [[0, 1, 1], [], [1], [0, 0]],
            "link": [[2, -1], [0], [], [1, 0, 5]],
            "deep": [[[1, 2], [3]], [], [[4]], [[5, 6], [7, 8]]],
            "x": np.array([0, -2.5, 7, 0.1], dtype=np.float32),
            "i": np.array([1, 0, -1, 100], dtype=np.int8),
            "n": np.array([3, 0, 1, 2], dtype=np.uint32),
            "word": np.array([2**63 + 1, 2**63, 2**60 + 3, 0], dtype=np.uint64),
        }
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a[1]", [[2], [], [], [6]]),
        ("a[]", [[1, 2, 3], [], [-4], [5, 6]]),
        ("a + b[0]", [[11, 12, 13], [], [], [45, 46]]),
        ("n > 0 ? a[1] : -1", [[2], [], [], [6]]),
        ("Alt$(a[1], -1)", [[2], [-1], [-1], [6]]),
        ("Alt$(a[1], Alt$(a[0], 9))", [[2], [9], [-4], [6]]),
        ("Alt$(a, -1) + b", [[11, 22], [29], [], [45, 56, 59]]),
        ("Max$(a)", [[3], [0], [-4], [6]]),
        ("MinIf$(a, a > 1)", [[2], [0], [0], [5]]),
        ("Length$(a > 1)", [[3], [0], [1], [2]]),
        ("a[Length$(a) - 1]", [[3], [NAN], [-4], [6]]),
        ("a[link]", [[3, NAN], [NAN], [], [6, 5, NAN]]),
        ("Alt$(a[i], 0)", [[2], [0], [0], [0]]),
        ("a[a > 1][0]", [[2], [], [], [5]]),
        ("a[good]", [[2, 3], [], [-4], []]),
        ("a[(a > 1) & (flag == 1)]", [[2, 3], [], [], []]),
        ("a[a > b[0] / 8]", [[2, 3], [], [], [6]]),
        ("abs(a)[0]", [[1], [], [4], [5]]),
        ("deep[0]", [[1, 2], [], [4], [5, 6]]),
        ("deep[][0]", [[1, 3], [], [4], [5, 7]]),
        ("deep[1][1]", [[], [], [], [8]]),
        ("Entry$ * 10 + Iteration$ + 0 * a", [[0, 1, 2], [], [20], [30, 31]]),
        ("n - 3", [[0], [-3], [-2], [-1]]),
        ("i * i", [[1], [0], [1], [10_000]]),
        ("x > 0.1", [[0], [0], [1], [1]]),
        ("word & 1", [[1], [0], [1], [0]]),
        ("word % 2", [[1], [0], [1], [0]]),
        ("word == 9223372036854775809", [[1], [0], [0], [0]]),
        ("x != 0 && 1 / x > 1", [[0], [0], [0], [1]]),
        ("n > 0 ? 6 / n : 0", [[2], [0], [6], [3]]),
    ],
)
def test_values(events, text, expected):
    np.testing.assert_equal(events.draw(text), expected)
    assert events.warnings == []


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("a + b", [[11, 22], [], [], [45, 56]], "different lengths"),
        ("6 / n", [[2], [math.inf], [6], [3]], "division by zero"),
        ("sqrt(i)", [[1], [0], [NAN], [10]], "`sqrt` outside its domain"),
        ("a[flag]", [[1, 2, 2], [], [NAN], [5, 5]], "flag != 0"),
    ],
)
def test_what_may_not_be_meant_has_a_warning(events, text, expected, warning):
    np.testing.assert_equal(events.draw(text), expected)
    assert [warning in found for found in events.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("god", "no branch `god`. Did you mean `good`"),
        ("x[0]", "takes no index"),
        ("a[0][0]", "takes no index"),
        ("a[-1]", "x[Length$(x)-1]"),
        ("a[0.5]", "whole number"),
        ("a[x > 0]", "Put it in the cut"),
        ("a[b > 0]", "one value for each"),
        ("a[a > 1][a < 6]", "one pair of brackets"),
        ("a[flag & 1]", "(flags & 2) != 0"),
        ("deep", "lists of lists"),
        ("deep[i]", "computed index"),
        ("Alt$(a[1], b[0])", "fallback"),
        ("Sum(a)", "`Sum$`"),
        ("Sum$(a, b)", "takes 1 argument, not 2"),
        ("Length$", "is a function"),
        ("[0] * x", "needs an array"),
    ],
)
def test_misuse_is_refused_with_a_remedy(events, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        events.draw(text)


def test_a_branch_hides_the_constant_of_its_name():
    assert Events({"pi": [1.0]}).draw("pi + 0 * TMath::Pi()") == [[1.0]]


@pytest.mark.parametrize(
    ("text", "value", "enclosed"),
    [
        ("ev%10/2", 3.5, "(ev%10)/2"),
        ("ev%10*2", 14, "ev%(10*2)"),
        ("ev%10%4", 3, "(ev%10)%4"),
        ("ev>>c-1", 309, "ev>>(c-1)"),
        ("1+c<<2", 16, "(1+c)<<2"),
        ("ev%4<<2", 4, "(ev%4)<<2"),
        ("ev>>c>>1", 77, "(ev>>c)>>1"),
        ("+ev>>c", 154, "+(ev>>c)"),
        ("ev>>c>0", 1, "(ev>>c)>0"),
        ("!c^0", 0, "!(c^0)"),
        ("abs(1 + ev%10/2)", 4.5, "abs(1 + (ev%10)/2)"),
    ],
)
def test_operators_that_root_groups_otherwise_ask_for_parentheses(text, value, enclosed):
    events = Events({"ev": [1237], "c": [3]})
    assert events.draw(text) == [[value]]
    assert ["Add parentheses" in warning for warning in events.warnings] == [True]
    events.draw(enclosed)
    assert events.warnings == []


@pytest.mark.parametrize("text", ["ev/10%2", "ev%10+2", "ev>>c&1", "ev>>c==1", "2*c<<1", "ev%2==0"])
def test_operators_that_root_groups_alike_have_no_warning(text):
    events = Events({"ev": [1237], "c": [3]})
    events.draw(text)
    assert events.warnings == []
