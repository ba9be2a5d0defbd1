"""Redraw the kinds of plot in figures 1-5 and 7-10 of Nakos's thesis, and print its examples.

    python examples/thesis_figures.py FOLDER

Figures 7 and 8 use the thesis's own three assets. It does not give the data behind the others, so
they use a simulated market of six.
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import norm, qmc

from meanrisk.optimizers import (
    Frontier,
    FrontierPoint,
    Limits,
    MeanCVaR,
    MeanVariance,
    Moments,
    Plan,
    WorstCaseCVaR,
    closed_form,
    trace_frontier,
)

BLUE, ORANGE, GREY, INK = "#2563c9", "#e8821e", "#8b95a3", "#1b2430"
RATE = 0.002  # a month, in the simulated market

# The worked examples: net returns per period, and a wealth of 10.
MEAN = pd.Series([0.162, 0.246, 0.228], ["A", "B", "C"])
COVARIANCE = np.array([[146, 187, 145], [187, 854, 104], [145, 104, 289]]) / 1e4
WEALTH, CASH_RATE, TARGET = 10, 0.04, 0.1335


def simulated_months(count: int = 500) -> pd.DataFrame:
    """Return fat-tailed monthly returns of six assets that share one factor."""
    rng = np.random.default_rng(1)
    shocks = rng.normal(size=(count, 1)) * [2.0, 2.6, 3.8, 2.6, 4.0, 4.6]
    shocks += rng.normal(size=(count, 6)) * [2.6, 2.6, 2.4, 3.8, 3.2, 4.4]
    shocks *= np.sqrt(6 / rng.chisquare(8, (count, 1)))
    mean = [0.70, 0.90, 0.75, 1.10, 1.20, 1.45]
    return pd.DataFrame((shocks - shocks.mean(axis=0) + mean) / 100, columns=list("ABCDEF"))


@contextmanager
def plot(folder: Path, number: str, title: str, risk: str, percent: bool = True) -> Iterator[Axes]:
    """Give the axes of one figure, and save it."""
    figure = Figure(figsize=(6.6, 4.4), layout="constrained")
    axes = figure.add_subplot()
    axes.margins(0.07)
    yield axes
    axes.set_title(f"Figure {number}. {title}", loc="left", size=11, weight="bold")
    axes.set_xlabel(risk)
    axes.set_ylabel("Expected return a month" if percent else "Required gross return per period")
    axes.grid(color="#e6e9ee")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=9, loc="upper left" if percent else "lower right")
    for axis in (axes.xaxis, axes.yaxis) if percent else ():
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PercentFormatter(1, decimals=1))
    figure.savefig(folder / f"figure_{number}.png", dpi=120)


def curve(axes: Axes, frontier: Frontier, label: str, colour: str = BLUE, style: str = "-") -> None:
    points = frontier.points
    axes.plot(points["risk"], points["expected_return"], style, color=colour, lw=2, label=label)


def mark(axes: Axes, point: FrontierPoint, label: str, marker: str) -> None:
    size = 200 if marker == "*" else 50
    axes.scatter(point.risk, point.expected_return, size, INK, marker=marker, ec="w", zorder=4)
    axes.collections[-1].set_label(label)


def risky(axes: Axes, frontier: Frontier, label: str = "Efficient frontier") -> None:
    """Draw a frontier without cash, its minimum-risk portfolio and the assets."""
    curve(axes, frontier, label)
    mark(axes, frontier.minimum_risk, "Minimum risk", "D")
    for name, (mean, risk) in frontier.assets.iterrows():
        axes.scatter(risk, mean, 22, GREY, zorder=3)
        axes.annotate(name, (risk, mean), (4, -10), textcoords="offset points", color=GREY)


def with_cash(axes: Axes, without: Frontier, cash: Frontier) -> None:
    risky(axes, without, "Risky assets only")
    curve(axes, cash, "With the risk-free asset", ORANGE, "--")
    mark(axes, cash.tangency, "Tangency portfolio", "*")
    axes.set_xlim(left=0)


def variance_figures(folder: Path, returns: pd.DataFrame) -> None:
    free = MeanVariance(cash=False, limits=Limits(short=True))
    free = trace_frontier(free, returns, risk_free=RATE, points=60, highest=0.017)
    long = trace_frontier(MeanVariance(cash=False), returns, risk_free=RATE, points=60)
    risk = "Standard deviation"
    with plot(folder, "1", "The mean-variance frontier", risk) as axes:
        risky(axes, free)
        mirrored = 2 * free.minimum_risk.expected_return - free.points["expected_return"]
        shown = mirrored > 0.003
        axes.plot(free.points["risk"][shown], mirrored[shown], ":", c=BLUE, label="Inefficient")
    with plot(folder, "2", "Lending and borrowing at the risk-free rate", risk) as axes:
        risky(axes, free, "Risky assets only")
        line = closed_form.efficient_frontier(returns.mean(), returns.cov(), RATE)
        means = np.array([RATE, 0.018])
        axes.plot(line.variance(means) ** 0.5, means, "--", c=ORANGE, lw=2)
        axes.lines[-1].set_label("With the risk-free asset")
        mark(axes, free.tangency, "Tangency portfolio", "*")
        axes.set_xlim(left=0)
    with plot(folder, "3a", "With and without short sales", risk) as axes:
        risky(axes, long, "No short sales")
        curve(axes, free, "Unconstrained", ORANGE, "--")
    with plot(folder, "3b", "The risk-free asset, with no short sales or loans", risk) as axes:
        with_cash(axes, long, trace_frontier(MeanVariance(), returns, risk_free=RATE))


def cvar_figures(folder: Path, returns: pd.DataFrame) -> None:
    for kind, numbers, name, risk in (
        (MeanCVaR, ("4", "5"), "mean-CVaR", "CVaR at 95%"),
        (WorstCaseCVaR, ("9", "10"), "robust mean-CVaR", "Worst-case CVaR at 95%, over copulas"),
    ):
        without, cash = (
            trace_frontier(kind(cash=held), returns, risk_free=RATE) for held in (False, True)
        )
        with plot(folder, numbers[0], f"The {name} frontier", risk) as axes:
            risky(axes, without)
        with plot(folder, numbers[1], f"The {name} frontier with a risk-free asset", risk) as axes:
            with_cash(axes, without, cash)


def multi_period_figures(folder: Path, scenarios: pd.DataFrame) -> None:
    for number, kind, returns, scale, risk in (
        ("7", MeanVariance, Moments(MEAN, COVARIANCE), WEALTH**2, "variances"),
        ("8", MeanCVaR, scenarios, WEALTH, "CVaRs at 95%"),
    ):
        title, x_title = "Four periods, from a wealth of 10", f"Sum of the periods' {risk}"
        with plot(folder, number, title, x_title, percent=False) as axes:
            for cost, label, colour in ((0, "No costs", BLUE), (0.01, "Costs of 1%", ORANGE)):
                model = kind(horizon=4, payback=1)
                points = trace_frontier(
                    model, returns, risk_free=CASH_RATE, cost=cost, points=20, highest=0.2
                ).points
                axes.plot(scale * points["objective"], 1 + points["target"], c=colour, label=label)
            summed = scale * worked_plan(kind, returns).risk
            axes.scatter(summed, 1 + TARGET, 40, INK, zorder=3, label="The worked example")


def worked_plan(kind: type, returns: object) -> Plan:
    return kind(horizon=4, target=TARGET, payback=1).plan(returns, risk_free=CASH_RATE, cost=0.01)


def print_plan(
    title: str, plan: Plan, risk: str, scale: float, thesis: tuple[float, float]
) -> None:
    table = pd.DataFrame(WEALTH * plan.holdings, columns=MEAN.index).rename_axis("period")
    table["cash"] = WEALTH * (plan.wealth[:-1] - plan.costs) - table.sum(axis=1)
    table["fee"], table["wealth after"] = WEALTH * plan.costs, WEALTH * plan.wealth[1:]
    print(f"{title}\n{table.reset_index().to_string(index=False, float_format='%.4f')}")
    print(f"Final wealth {WEALTH * plan.wealth[-1]:.4f} (thesis: {thesis[0]})")
    print(f"Summed {risk} {scale * plan.risk:.4f} (thesis: {thesis[1]})\n")


def print_examples(scenarios: pd.DataFrame) -> None:
    plan = worked_plan(MeanVariance, Moments(MEAN, COVARIANCE))
    print_plan("Multi-period mean-variance", plan, "variance", WEALTH**2, (16.524, 3.755))
    title = f"Multi-period mean-CVaR, on {len(scenarios):,} normal scenarios"
    print_plan(title, worked_plan(MeanCVaR, scenarios), "CVaR", WEALTH, (16.526, 2.285))

    mean = [0.0101110, 0.0043532, 0.0137058]
    covariance = np.array([[324625, 22983, 420395], [22983, 49937, 19247], [420395, 19247, 764097]])
    plan = MeanVariance(target=0.011, cash=False).plan(Moments(mean, covariance / 1e8), cost=0)
    print("Rockafellar and Uryasev's three assets, at a return of 1.1%")
    print("Weights", *(f"{weight:.6f}" for weight in plan.weights.iloc[0]))
    print(f"Variance {plan.risk:.8f}")
    for beta in (0.90, 0.95, 0.99):
        cvar = plan.risk**0.5 * norm.pdf(norm.ppf(beta)) / (1 - beta) - plan.target
        print(f"Normal CVaR at {beta:.0%} {cvar:.6f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the figures go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    returns = simulated_months()
    draws = qmc.MultivariateNormalQMC(MEAN, COVARIANCE, rng=1).random(2**10)
    scenarios = pd.DataFrame(draws, columns=MEAN.index)
    print_examples(scenarios)
    variance_figures(folder, returns)
    cvar_figures(folder, returns)
    multi_period_figures(folder, scenarios)
    print(f"\nFigures: {folder}")


if __name__ == "__main__":
    main()
