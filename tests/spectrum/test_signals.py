import numpy as np
import pytest
from scipy import stats

from bumphunt import InputError, Signal
from bumphunt.spectrum.signals import fractions

EDGES = np.linspace(0, 200, 41)


@pytest.mark.parametrize(
    ("spelling", "law"),
    [
        ("gaussian:mean=90,sigma=7", stats.norm(90, 7)),
        ("Gaussian: mean = 90, sigma = 10%", stats.norm(90, 9)),
        ("breit-wigner:mean=90,width=5", stats.cauchy(90, 2.5)),
        ("crystalball:mean=90,sigma=7,alpha=1.2,n=3", stats.crystalball(1.2, 3, 90, 7)),
    ],
)
def test_shapes_are_scipys_integrated_over_each_bin(spelling, law):
    signal = Signal(spelling)
    np.testing.assert_allclose(fractions(signal, (EDGES,)), np.diff(law.cdf(EDGES)), atol=1e-14)
    assert Signal(repr(signal)).parameters == signal.parameters


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("gauss:mean=1", "Did you mean `gaussian`"),
        ("gaussian:men=1", "Did you mean `mean`"),
        ("gaussian:sigma=-1", "above 0"),
        ("gaussian:mean=1,mean=2", "once"),
        ("gaussian:mean", "Cannot read"),
        ("gaussian:events=nan", "finite"),
        ("gaussian:sigma=10%..2%", "must rise"),
        ("gaussian:sigma=2..10%", "two ends of one kind"),
        ("gaussian:sigma=1..2..3", "two ends of one kind"),
        ("gaussian:sigma=0.1...5", "two ends of one kind"),
        ("gaussian:sigma=0..5", "above 0"),
        ("gaussian:sigma=2%..", "two ends of one kind"),
        ("gaussian:events=1..5", "one number"),
        ("f.root:qq_{mass}:sigma=3%", "no parameter `sigma`"),
        ("crystalball:n=1", "above 1"),
        (([0, 0], [0, 1, 2]), "must have events"),
    ],
)
def test_a_signal_that_makes_no_sense_is_refused(shape, message):
    with pytest.raises(InputError, match=message):
        Signal(shape)
