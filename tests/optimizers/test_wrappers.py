"""A wrapper changes only what it is for, alone and around another."""

from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from setups import VENUES, on_panel

from meanrisk import optimizers as o
from meanrisk.backtests import Model
from meanrisk.feeds import PriceTable

CLOSE = random_prices(3, 90, 4)
TABLE = PriceTable(
    CLOSE, volume=pd.DataFrame([[20.0, 30, 1e5, 1e5]] * 90, CLOSE.index, CLOSE.columns)
)
# A target that is never reached leaves all as it is.
WRAPPERS = {"BH": o.BuyAndHold, "VT": partial(o.VolatilityTarget, target=o.Annual(4))}
NESTS = [*product(WRAPPERS), *product(WRAPPERS, WRAPPERS)]
COSTS = [
    {"cost": 0.01},
    {"asset_costs": {"A": 0.03}},
    {"share_fee": 0.5},
    {"order_fee": 3},
    {"min_fee": 40},
    {"short_fee": 0.2},
    {"impact": 1},
    {"deposit": 700, "deposit_every": 5},
    {"deposit": -300, "deposit_every": 7},
]
LIMITS = [
    o.Limits(upper={"a": 0.1}, lower={"b": 0.3}),
    o.Limits(groups=[o.Group("g", ["A", "B"], upper=0.2)]),
    o.Limits(turnover=0.3, max_cash=0.9),
    o.Limits(min_cash=0.2),
    o.Limits(max_assets=2),
    o.Limits(min_position=0.3),
    o.Limits(tracking_error=0.001),
]
LONG_SHORT = o.MeanVariance(
    objective=o.RiskAversion(5), payback=60, mean=[2e-3, -2e-3, 1e-3, 5e-4],
    limits=o.Limits(short=True, leverage=1.6),
)  # fmt: skip


def wrapped(nest, model):
    for name in reversed(nest):
        model = WRAPPERS[name](model)
    return model


def assert_only_holds(nest, model, **terms):
    run = partial(on_panel, TABLE, lookback=70, **{"cost": 0.001, **terms})
    alone, inside = run(model), run(wrapped(nest, model))
    first = alone.trades["date"] == alone.wealth.index[0]
    assert first.any()
    pd.testing.assert_frame_equal(inside.trades[: first.sum()], alone.trades[first], atol=1e-6)
    if "BH" not in nest:
        np.testing.assert_allclose(inside.wealth, alone.wealth, rtol=1e-9)
    elif "deposit" in terms:
        np.testing.assert_allclose(inside.wealth, run(o.BuyAndHold(model)).wealth, rtol=1e-9)
    else:
        assert len(inside.trades) == first.sum()


@pytest.mark.parametrize("nest", NESTS, ids="-".join)
@pytest.mark.parametrize("terms", COSTS, ids=str)
def test_every_cost_reaches_the_optimizer(nest, terms):
    model = {"A": 0.5, "B": 0.3, "C": 0.1} if "deposit" in terms else LONG_SHORT
    assert_only_holds(nest, model, **terms)


@pytest.mark.parametrize("nest", NESTS, ids="-".join)
@pytest.mark.parametrize("limits", LIMITS)
def test_every_limit_holds(nest, limits):
    assert_only_holds(nest, o.MinimumVariance(limits=limits))


@pytest.mark.parametrize("nest", NESTS, ids="-".join)
def test_dated_weights_are_bought_on_their_first_date(nest):
    weights = pd.DataFrame({"A": [0.6], "B": [0.4]}, CLOSE.index[[13]])
    run = on_panel(CLOSE, wrapped(nest, weights), every="year", cost=0)
    assert run.trades["date"].tolist() == [CLOSE.index[13]] * 2


@pytest.mark.parametrize("nest", NESTS, ids="-".join)
def test_a_limit_may_name_an_asset_that_lists_late(nest):
    prices = CLOSE.assign(A=CLOSE["A"][80:])
    model = o.MinimumVariance(limits=o.Limits(upper={"A": 0.1, "B": 0.2}))
    run = on_panel(prices, wrapped(nest, model), lookback=70, strict=True)
    assert run.plans["B"].iloc[0] == pytest.approx(0.2, abs=1e-6)


@pytest.mark.parametrize("nest", NESTS, ids="-".join)
def test_the_cost_aware_suffix_reaches_the_optimizer(nest):
    model = Model("x", wrapped(nest, o.MeanVariance())).cost_aware()
    assert model.optimizer == wrapped(nest, o.MeanVariance(payback=o.Years(1)))


@pytest.mark.parametrize("nest", [(), *NESTS], ids="-".join)
@pytest.mark.parametrize("venue", VENUES)
def test_a_users_optimizer_gets_rates_unless_it_takes_the_cost_model(nest, venue):
    class Mine:
        def plan(self, table, held, rate, fee):
            seen.append(fee)
            return SimpleNamespace(weights=pd.DataFrame({"C": [0.5]}))

    for takes, kind in ((False, float), (True, o.CostModel)):
        Mine.takes_cost_model, seen = takes, []
        venue(TABLE, wrapped(nest, Mine()), lookback=80, impact=1)
        assert {type(fee) for fee in seen} == {kind}


@pytest.mark.parametrize("inner", WRAPPERS)
def test_scaling_says_when_it_breaks_a_limit_further_in(inner):
    model = WRAPPERS[inner](o.MinimumVariance(limits=o.Limits(lower=0.2)))
    plan = o.VolatilityTarget(model, annual_target=0.02).plan(CLOSE.pct_change())
    assert [notice.kind for notice in plan.notices] == ["limit scaled"]
