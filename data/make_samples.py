"""Make the simulated samples in this folder. They are toy models, not any experiment's data."""

import itertools
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import uproot
from scipy import integrate, stats

HERE = Path(__file__).resolve().parent
SQRT_S = 13_000.0
LABEL = "m_{jj} [GeV]"
PAIRS = ("jj", "jb", "bb", "jg", "bg")


def falling(mass):
    """A four-parameter dijet function, of arbitrary normalisation."""
    x = mass / SQRT_S
    return (1 - x) ** 8.5 * x ** -(4.9 - 0.05 * np.log(x))


def write_spectrum(rng):
    """Two million background events, and a resonance of 420 at 3 TeV that is 3% wide."""
    edges = np.round(np.geomspace(1100, 7000, 71))
    background = np.array([integrate.quad(falling, *edges[i : i + 2])[0] for i in range(70)])
    background *= 2e6 / background.sum()
    signal = 420 * np.diff(stats.norm.cdf(edges, 3000, 90))
    data = rng.poisson(background + signal)

    with uproot.recreate(HERE / "simulated_dijet.root") as file:
        for name, values in {"data": data, "background": background, "signal": signal}.items():
            axis = hist.axis.Variable(edges, label=LABEL)
            file[name] = hist.Hist(axis, data=values.astype(float), label=f"Simulated {name}")
    rows = [
        f"{(low + high) / 2},{low},{high},{count},{expected:.10g}"
        for low, high, count, expected in zip(edges, edges[1:], data, background, strict=False)
    ]
    header = [
        "#: description: A simulated dijet spectrum. It is a toy model, not real data.",
        f"{LABEL},{LABEL} LOW,{LABEL} HIGH,Data,Background",
    ]
    (HERE / "simulated_dijet.csv").write_text("\n".join(header + rows) + "\n")


def write_events(rng, background=12_000, signal=110):
    """Events with two hard jets and some soft ones, and a resonance at 2 TeV that is 3% wide."""
    grid = np.linspace(1100, 6000, 20_001)
    cumulative = integrate.cumulative_trapezoid(falling(grid), grid, initial=0)
    mass = np.interp(rng.random(background), cumulative / cumulative[-1], grid)
    mass = rng.permutation(np.append(mass, rng.normal(2000, 60, signal)))
    n = len(mass)

    y_star, boost, phi = rng.uniform(-0.8, 0.8, n), rng.normal(0, 0.5, n), rng.uniform(0, np.pi, n)
    pt = mass / (2 * np.cosh(y_star))
    balance = rng.uniform(1, 1.1, n)
    jets = {
        "pt": [pt * balance, pt / balance, *np.sort(30 + rng.exponential(30, (2, n)), 0)[::-1]],
        "eta": [boost + y_star, boost - y_star, *rng.uniform(-4, 4, (2, n))],
        "phi": [phi, phi - np.pi, *rng.uniform(-np.pi, np.pi, (2, n))],
        "mass": np.round(rng.uniform(5, 15, (4, n))),
    }
    count = rng.choice([2, 3, 4], n, p=[0.7, 0.2, 0.1])
    present = np.arange(4) < count[:, None]
    columns = {
        name: ak.unflatten(np.transpose(values)[present].astype(np.float32), count)
        for name, values in jets.items()
    }
    branches = {
        "Jet": ak.zip(columns),
        "genWeight": np.round(rng.normal(1, 0.1, n), 2).astype("f4"),
    }
    types = {"Jet": branches["Jet"].type.content, "genWeight": np.float32}
    with uproot.recreate(HERE / "simulated_events.root", compression=uproot.ZLIB(9)) as file:
        file.mktree("Events", types, title="Simulated events, not real data").extend(branches)


def write_table(name, description, label, edges, columns):
    header = [f"#: description: {description} It is a toy model, not real data."]
    header.append(",".join([label, f"{label} LOW", f"{label} HIGH", *columns]))
    table = np.column_stack(
        [(edges[:-1] + edges[1:]) / 2, edges[:-1], edges[1:], *columns.values()]
    )
    rows = [",".join(f"{value:.6g}" for value in row) for row in table]
    (HERE / name).write_text("\n".join(header + rows) + "\n")


def write_diphoton(rng):
    """An exponential of 80,000 events, and a resonance of 450 at 125 GeV."""
    edges = np.arange(100, 161, 2.0)
    background = -np.diff(np.exp(-edges / 42))
    mean = 8e4 * background / background.sum() + 450 * np.diff(stats.norm.cdf(edges, 125, 1.8))
    columns, label = {"Data": rng.poisson(mean)}, "m_{#gamma#gamma} [GeV]"
    write_table("simulated_diphoton.csv", "A simulated diphoton spectrum.", label, edges, columns)


def write_four_leptons(rng):
    """Three backgrounds of 73 events in all, and a resonance of 18 at 125 GeV."""
    edges = np.arange(80, 171, 2.5)

    def peak(events, mean, sigma):
        return np.round(events * np.diff(stats.norm.cdf(edges, mean, sigma)), 4)

    columns = {
        "ttV": peak(14, 140, 60),
        "Z+jets": peak(16, 115, 25),
        "ZZ": peak(20, 91, 2.5) + peak(56, 160, 45),
        "Signal": peak(18, 125, 2),
    }
    columns = {"Data": rng.poisson(sum(columns.values())), **columns}
    description, label = "A simulated four-lepton spectrum.", "m_{4l} [GeV]"
    write_table("simulated_four_leptons.csv", description, label, edges, columns)


def write_survey(rng):
    """120 spectra of 300 to a million events. One has a resonance at 900 GeV, and one is empty."""
    edges = np.linspace(300, 1800, 41)
    centres, axis = (edges[1:] + edges[:-1]) / 2, hist.axis.Regular(40, 300, 1800, label="m [GeV]")
    with uproot.recreate(HERE / "simulated_survey.root", compression=uproot.ZLIB(9)) as file:
        for leptons, jets, pair in itertools.product(("0l", "1e", "1mu", "2l"), range(2, 8), PAIRS):
            name = f"{leptons}_{jets}j/mass_{pair}"
            mean = centres ** -rng.uniform(1, 4) * np.exp(-centres / rng.uniform(400, 2000))
            mean *= 10 ** rng.uniform(2.5, 6) / mean.sum() * (name != "2l_7j/mass_bb")
            if name == "1mu_4j/mass_jb":
                mean = 50 * mean + 250 * np.diff(stats.norm.cdf(edges, 900, 30))
            file[name] = hist.Hist(axis, data=rng.poisson(mean).astype(float))


def write_theories():
    """Made-up cross-sections times acceptance, of the size that the dijet sample can exclude."""
    masses = np.arange(1250, 7000, 250)
    rows = [(m, *(a * (m / 1000) ** -3 * np.exp(-m / 1100) for a in (4, 30))) for m in masses]
    lines = ["mass,Z' [pb],q* [pb]", *(f"{m},{low:.4g},{high:.4g}" for m, low, high in rows)]
    (HERE / "simulated_theories.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_spectrum(np.random.default_rng(1))
    write_events(np.random.default_rng(2))
    write_diphoton(np.random.default_rng(3))
    write_four_leptons(np.random.default_rng(4))
    write_survey(np.random.default_rng(3))
    write_theories()
