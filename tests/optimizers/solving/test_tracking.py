"""The limit on tracking error."""

import numpy as np
import pandas as pd
import pytest
from markets import random_returns

from meanrisk.optimizers import (
    ConflictingLimitsError,
    InputError,
    Limits,
    MeanCVaR,
    MeanVariance,
    MinimumRisk,
    Moments,
)

RETURNS = random_returns(2, 300, 5)
INDEX = {"A": 0.6, "B": 0.4}


def error(plan, reference):
    active = plan.weights.iloc[0].sub(pd.Series(reference), fill_value=0)
    return (RETURNS @ active[RETURNS.columns]).std()


@pytest.mark.parametrize("kind", [MeanVariance, MeanCVaR])
@pytest.mark.parametrize("reference", [INDEX, pd.Series(INDEX), [0.6, 0.4, 0, 0, 0]])
def test_the_limit_binds_on_the_windows_returns(kind, reference):
    limits = Limits(tracking_error=0.001, reference=reference)
    plan = kind(objective=MinimumRisk(), limits=limits).plan(RETURNS)
    assert error(plan, INDEX) == pytest.approx(0.001, rel=1e-6)


def test_moments_do_and_the_reference_is_equal_weights_by_default():
    optimizer = MeanVariance(objective=MinimumRisk(), limits=Limits(tracking_error=2e-4))
    plan = optimizer.plan(Moments(RETURNS.mean(), RETURNS.cov()))
    assert error(plan, dict.fromkeys(RETURNS, 0.2)) == pytest.approx(2e-4, rel=1e-6)


def test_the_others_take_the_weight_of_an_asset_without_a_window():
    limits = Limits(tracking_error=0.001, reference={"A": 0.3, "B": 0.2, "NEW": 0.5})
    optimizer = MeanVariance(objective=MinimumRisk(), limits=limits)
    plan = optimizer.plan(RETURNS.assign(NEW=np.nan))
    assert error(plan, INDEX) == pytest.approx(0.001, rel=1e-6)
    assert "reference changed" in [notice.kind for notice in plan.notices]
    assert optimizer.without(["NEW"]).limits.reference == pytest.approx(INDEX)


def test_a_yearly_figure_gets_a_notice():
    plan = MeanVariance(limits=Limits(tracking_error=0.04)).plan(RETURNS)
    assert [n.message[-13:] for n in plan.notices] == ["give 0.00252."]


def test_a_conflict_is_named():
    limits = Limits(upper=0.3, tracking_error=0.001, reference=INDEX)
    with pytest.raises(
        ConflictingLimitsError, match=r"upper bounds on assets; the tracking .* 0.1%"
    ):
        MeanVariance(limits=limits).plan(RETURNS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Limits(reference=INDEX), "Give tracking_error too"),
        (lambda: Limits(tracking_error=0.01, reference={"A": 60}), "0.3 for 30%"),
        (lambda: MeanCVaR(limits=Limits(tracking_error=0.01), solver="HIGHS"), "does not fit"),
        (
            lambda: MeanCVaR(limits=Limits(tracking_error=0.01, reference=INDEX)).check_assets(
                "AC"
            ),
            "asset in reference",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
