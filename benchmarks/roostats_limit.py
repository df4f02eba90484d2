"""RooStats's asymptotic limits on a Gaussian at 4 TeV, 200 GeV wide, over a free `dijet4`.

Reads the counts, the edges and the function's starting values as JSON, and prints the limits and
their CPU time. RooFit takes a function at the bins' centres, which is wrong for a steep spectrum,
and is slow when told to integrate. So each bin is a Poisson count, of a sum by Gauss's rule.
"""

import json
import math
import sys
import time

import numpy as np
import ROOT

given = json.load(sys.stdin)
counts, edges = given["counts"], np.array(given["edges"])
ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.FATAL)
ROOT.RooStats.AsymptoticCalculator.SetPrintLevel(-1)
ROOT.Math.MinimizerOptions.SetDefaultPrintLevel(-1)

nodes, weights = np.polynomial.legendre.leggauss(3)
x = (edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)) / 13000
terms = np.stack([np.ones_like(x), np.log1p(-x), -np.log(x), -(np.log(x) ** 2)], axis=-1)
start = [math.log(given["start"][0]), *given["start"][1:]]
values = np.outer(np.diff(edges), weights / 2) * np.exp(terms @ start)
# Minuit gets uncorrelated parameters of unit error, as an expert would give it.
steps = terms @ np.linalg.inv(np.linalg.qr((terms * np.sqrt(values)[..., None]).reshape(-1, 4)).R)
shares = np.diff([math.erf((edge - 4000) / 200 / math.sqrt(2)) / 2 for edge in edges])

space = ROOT.RooWorkspace()
space.factory("mu[100,0,2000]")
for a in range(4):
    space.factory(f"a{a}[0,-100,100]")
for i, count in enumerate(counts):
    background = "+".join(
        f"{value:.17g}*exp({'+'.join(f'({step:.17g})*@{a}' for a, step in enumerate(own))})"
        for value, own in zip(values[i], steps[i], strict=True)
    )
    space.factory(f"expr::mean{i}('{background}+{shares[i]:.17g}*@4',a0,a1,a2,a3,mu)")
    space.factory(f"Poisson::bin{i}(n{i}[{count},0,1e9],mean{i})")
space.factory(f"PROD::model({','.join(f'bin{i}' for i in range(len(counts)))})")
observables = ROOT.RooArgSet([space[f"n{i}"] for i in range(len(counts))])
data = ROOT.RooDataSet("data", "", observables)
data.add(observables)


def hypothesis(name, events):
    config = ROOT.RooStats.ModelConfig(name, space)
    config.SetPdf("model")
    config.SetObservables(observables)
    config.SetParametersOfInterest("mu")
    config.SetNuisanceParameters("a0,a1,a2,a3")
    space["mu"].setVal(events)
    config.SetSnapshot(ROOT.RooArgSet(space["mu"]))
    return config


def limits():
    before = time.process_time()
    null, signal = hypothesis("null", 0), hypothesis("signal", 100)
    calculator = ROOT.RooStats.AsymptoticCalculator(data, null, signal)
    calculator.SetOneSided(True)
    inverter = ROOT.RooStats.HypoTestInverter(calculator)
    inverter.UseCLs(True)
    inverter.SetConfidenceLevel(0.95)
    inverter.SetFixedScan(20, 50, 335)
    result = inverter.GetInterval()
    found = [result.UpperLimit(), *(result.GetExpectedUpperLimit(n) for n in range(-2, 3))]
    return time.process_time() - before, found


seconds, found = min(limits() for _ in range(3))
print(json.dumps({"seconds": seconds, "limits": found}))
