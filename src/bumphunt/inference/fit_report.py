"""MIGRAD's and MINOS's account of the fit to the data, and how well that describes them."""

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.envelope import Envelope
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.background.selection import Selection
from bumphunt.errors import RunError
from bumphunt.inference.absorption import absorption
from bumphunt.likelihood.minuit import minimise
from bumphunt.likelihood.model import ParametricModel, Request, loss
from bumphunt.likelihood.parameters import NamedMinimum, Parameter, unsettled
from bumphunt.likelihood.ridge import RidgeModel
from bumphunt.results.reports import FitReport

#: A fit with a smaller goodness-of-fit p gets a warning.
POOR = 1e-3


def _floors(function: ParametricModel) -> Floats:
    return np.where(np.arange(function.size) == function.scale, 0.0, np.nan)


def report_fit(
    hypothesis: Hypothesis, request: Request, explained: bool, *, brief: bool = False
) -> tuple[FitReport, list[str]]:
    """`explained` says that another warning names a likely cause of a poor fit.

    A `brief` report has neither parameters, which take MIGRAD and MINOS, nor the absorbed share.
    """
    counts, edges = hypothesis.counts, hypothesis.region.edges[0]
    model, batch = hypothesis.model, counts[:, None]
    function, span = model.function_at(batch, request, 0)
    parameters: dict[str, Parameter] = {}
    covariance, warnings, size = None, [], model.size
    used = request.used(model.live)[0]
    if isinstance(function, RidgeModel):  # its parameters mean nothing to a user
        size = round(function.freedom(hypothesis.mean * used))
    elif span == slice(None) and brief:
        size = function.size
    elif span == slice(None):
        fitted, size = _migrad(function, batch, request), function.size
        parameters = {name: fitted.parameter(name) for name in function.names}
        covariance = fitted.covariance()
        if not fitted.minimum.accurate or covariance is None:
            warnings.append(
                f"The covariance of `{function.name}` is not to be trusted: it had to be forced "
                "positive definite, or it overflows. The data do not determine every parameter."
            )
        if names := unsettled(parameters):
            warnings.append(
                f"MINOS found no whole interval for {names} of `{function.name}`, which the data "
                "hardly determine. The fitted curve and the p-values still hold."
            )

    deviance, ndf = float(loss(counts, hypothesis.mean, used)), int(used.sum()) - size
    p = goodness(deviance, hypothesis.mean[used], size)
    if p < POOR:
        advice = (
            "Unless a signal is the cause, the significance measures the function's failure. Try "
            "the smooth background (`--fit smooth`), more parameters or another range."
        )
        if isinstance(function, RidgeModel):
            advice = (
                "The spectrum has sharper features than a smooth curve can follow, such as peaks, "
                "steps or a turn-on. Search a range without those that are no signal; `--bumps` "
                "goes from peak to peak."
            )
        elif explained:
            advice = "Another warning names a likely cause, which more parameters would only hide."
        warnings.insert(
            0,
            f"POOR FIT: `{function.name}` does not describe the data (deviance {deviance:.1f} for "
            f"{ndf} degrees of freedom, p = {p:.2g}). {advice}",
        )
    low, high = (0, 0) if request.omit is None else request.omit[:, 0]
    report = FitReport(
        function.name,
        parameters,
        covariance,
        deviance,
        ndf,
        p,
        omitted=(float(edges[low]), float(edges[high])) if high else None,
        valid=True,
        selection=model.table(batch, request) if isinstance(model, Selection | Envelope) else (),
        steps=tuple(hypothesis.steps),
        rule=hypothesis.rule,
        absorbed=None if brief else absorption(hypothesis, request),
    )
    return report, warnings


def _migrad(function: ParametricModel, batch: Floats, request: Request) -> NamedMinimum:
    """MIGRAD must agree that the fit which was tested is the minimum."""
    tested = function.fit(batch, request)
    minimum = minimise(function.cost_of(batch, request), tested.theta[:, 0])
    if not minimum.valid or minimum.value < tested.loss[0] - 0.05 - 1e-9 * tested.loss[0]:
        raise RunError(
            f"MIGRAD finds no valid minimum for `{function.name}`: the data do not determine its "
            "parameters. Use a function with fewer, or a range with more events."
        )
    return NamedMinimum(minimum, function.names, function.natural, _floors(function))


def goodness(deviance: float, mean: Floats, parameters: int) -> float:
    """The deviance's p, by a χ² with its true mean and variance, which nearly empty bins change."""
    from scipy.special import chdtrc, gammaln, xlogy

    small = np.maximum(mean[mean < 30], 1e-200)[:, None]
    n = np.arange(100.0)
    chance = np.exp(xlogy(n, small) - small - gammaln(n + 1))
    terms = 2 * (xlogy(n, n / small) - n + small)
    first, second, large = (
        (chance * terms).sum(axis=1),
        (chance * terms**2).sum(axis=1),
        len(mean) - len(small),
    )
    expected = max(first.sum() + large - parameters, 0.5)
    variance = max((second - first**2).sum() + 2 * (large - parameters), 1.0)
    return float(chdtrc(2 * expected**2 / variance, deviance * 2 * expected / variance))
