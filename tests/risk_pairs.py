"""Each risk's model and options, beside its plain CVXPY statement."""

import cvxpy as cp
import reference

from meanrisk.optimizers import (
    MeanAbsoluteDeviation,
    MeanCVaR,
    MeanSemivariance,
    MeanVariance,
    WassersteinMeanVariance,
    WorstCaseCVaR,
)

RADIUS = 2e-4


def halves(returns):
    return {"early": returns[: len(returns) // 3], "late": returns[len(returns) // 3 :]}


MODELS = {
    "variance": (MeanVariance, {}, reference.variance),
    "cvar": (MeanCVaR, {}, reference.cvar),
    "worst": (WorstCaseCVaR, {"scenarios": halves}, lambda r: reference.cvar(*halves(r).values())),
    "wasserstein": (
        WassersteinMeanVariance,
        {"radius": RADIUS},
        lambda rows: reference.wasserstein(rows, RADIUS),
    ),
    "semivariance": (MeanSemivariance, {}, reference.semivariance),
    "deviation": (MeanAbsoluteDeviation, {}, reference.absolute_deviation),
}


def ball(name):
    return (lambda u: RADIUS * cp.norm(u)) if name == "wasserstein" else None
