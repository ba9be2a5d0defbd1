"""Drift, buying only, withdrawals and margin against a NumPy ledger, on both venues."""

import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from scipy.optimize import brentq
from setups import VENUES, on_panel, table

import meanrisk
from meanrisk.common import InputError
from meanrisk.optimizers import CustomWeights, MinimumVariance

both = pytest.mark.parametrize("venue", VENUES)
WANTED = {"A": 0.5, "B": 0.3, "C": 0.2}
FLAT = table("2019-01-02", "MS", A=[100] * 39, B=[50] * 39, C=[20] * 39)
FEE = 0.004


def ledger(prices, target, drift=0.0, relative_drift=0.0, buy_only=False, share=0.0, amount=0.0):
    """Trade every 10 bars, and pay in every 15. Amounts rise by 50% after each 17 payments."""
    shares, cash, wealth = np.zeros(len(target)), 10_000.0, []
    for bar, price in enumerate(prices):
        held, flow = shares * price, 0.0
        if bar and bar % 15 == 0:
            flow = share * (cash + held.sum()) + amount * 1.5 ** ((bar // 15 - 1) // 17)
        cash += flow
        wealth.append(before := cash + held.sum())
        gaps = np.abs(held / before - target)
        far = max(gaps.max(), abs(held.sum() / (before - flow) - target.sum())) >= (drift or 9)
        far |= (gaps >= (relative_drift or 99) * target).any()
        due = bar % 10 == 0 and (far or not (drift or relative_drift) or not bar)
        side = np.sign(flow) or float(due)

        def orders(after, held=held, whole=due and not buy_only, side=side):
            values = target * after - held
            if whole:
                return values
            values = values * (values * side > 0)
            missing = target.sum() * after - held.sum()
            return values * np.clip(missing / values.sum(), 0, 1) if values.any() else values

        after = brentq(lambda y, x=before: y + FEE * np.abs(orders(y)).sum() - x, 0, 2 * before)
        shares, cash = shares + orders(after) / price, cash - orders(after).sum() - before + after
    return wealth


@both
@pytest.mark.parametrize(
    ("seed", "rules", "money"),
    [
        (0, {"drift": 0.02}, {}),
        (1, {"relative_drift": 0.1}, {"amount": 150.0}),
        (2, {"drift": 0.03, "relative_drift": 0.12}, {"share": -0.02}),
        (3, {"buy_only": True}, {"amount": 400.0}),
        (4, {"buy_only": True}, {"amount": -100.0}),
        (5, {"buy_only": True, "drift": 0.02}, {"share": 0.03}),
        (6, {}, {"share": -0.04}),
    ],
)
def test_each_rule_keeps_the_ledgers_books(venue, seed, rules, money):
    prices, target = random_prices(seed, 330, 3), np.array([0.5, 0.3, 0.2 - 0.1 * (seed % 2)])
    terms = {"deposit": f"{money['share']:%}"} if "share" in money else {}
    terms |= {"deposit": money["amount"], "deposit_growth": 0.5} if "amount" in money else {}
    weights = dict(zip(prices, target, strict=True))
    run = venue(prices, weights, every=10, trim=False, deposit_every=15, cost=FEE, **rules, **terms)
    expected = ledger(prices.to_numpy()[2:], target, **rules, **money)
    np.testing.assert_allclose(run.wealth, expected, rtol=1e-9)
    assert run.trades["date"].nunique() > 2


def orders(shares, **rules):
    held = dict(zip("ABC", shares, strict=True)) | {"cash": 0}
    found = meanrisk.trade(FLAT, held, WANTED, cost=0, **rules).orders
    signs = np.where(found["side"] == "buy", 1, -1)
    return dict(zip(found["asset"], (signs * found["value"]).round(6), strict=True))


@pytest.mark.parametrize(
    ("shares", "rules", "expected"),
    [
        ((44, 66, 115), {"drift": "5%"}, {"A": 600, "B": -300, "C": -300}),
        ((44, 66, 115), {"drift": "6%"}, {"A": 600, "B": -300, "C": -300}),
        ((44, 66, 115), {"drift": "7%"}, {}),
        ((44, 66, 115), {"relative_drift": "15%"}, {"A": 600, "B": -300, "C": -300}),
        ((44, 66, 115), {"relative_drift": "16%"}, {}),
        ((70, 40, 50), {"deposit": 1000, "buy_only": True}, {"B": 520, "C": 480}),
        ((70, 40, 50), {"buy_only": True}, {}),
        ((70, 40, 50), {"deposit": "-4%", "buy_only": True}, {"A": -400}),
    ],
)
def test_todays_orders(shares, rules, expected):
    assert orders(shares, **rules) == expected


@both
def test_a_share_of_wealth_and_a_growing_amount(venue):
    terms = {"cost": 0, "every": "year", "deposit_every": "year"}
    assert venue(FLAT[:30], WANTED, deposit="-4%", **terms).wealth.iloc[-1] == pytest.approx(9216)
    run = venue(FLAT[:30], WANTED, deposit=-1000, deposit_growth=0.03, **terms)
    assert run.flows[run.flows != 0].tolist() == pytest.approx([-1000, -1030])
    monthly = venue(FLAT, WANTED, deposit=100, deposit_growth=0.1, cost=0).flows
    assert monthly[monthly != 0].tolist() == pytest.approx([100] * 12 + [110] * 12 + [121] * 12)


@both
@pytest.mark.parametrize(
    ("weight", "closes", "calls"),
    [
        (2.0, [100, 67, 66, 60, 90, 66, 66], [4, 7]),  # a quarter is reached at 66.67
        (-1.0, [100, 153, 154, 150, 150], [4]),  # and 30% of a short sale at 153.85
        (1.0, [100, 10, 1, 1], []),
    ],
)
def test_a_warning_where_a_broker_would_have_called(venue, weight, closes, calls):
    prices = table(A=[100, 100, *closes])
    run = venue(prices, {"A": weight}, every="year", cost=0)
    dates = [notice.date for notice in run.notices if notice.kind == "margin call"]
    assert dates == list(prices.index[calls])


def test_twice_jpm_through_2020_is_called(stocks):
    result = meanrisk.backtest(stocks, {"JPM": 2}, start="2020-01-02", end="2020", every="yearly")
    assert "2020-03-09 margin call: Equity is 24" in result.warnings()[0]


@both
def test_a_cap_holds_beside_a_models_own_and_is_said_not_to_reach_a_rule(venue):
    prices, terms = random_prices(1, 64, 6), {"lookback": 60, "cost": 0, "max_weight": 0.2}
    free = venue(prices, MinimumVariance(), **terms | {"max_weight": None})
    run = venue(prices, MinimumVariance(), **terms)
    assert free.trades["value"].max() > 2100 > run.trades["value"].max() > 1999.99
    kinds = [notice.kind for notice in venue(prices, {"A": 0.5}, **terms).notices]
    assert kinds == ["not capped"]


def test_buying_only_waits_for_a_price_and_sells_nothing_short():
    prices = table(A=[10, 10, 10, 10, 10], B=[10, 10, np.nan, 10, 10], C=[10] * 5)
    run = on_panel(prices, {"A": 0.5, "B": 0.5}, every="year", buy_only=True, cost=0)
    assert run.trades["value"].tolist() == pytest.approx([5000, 5000])
    run = on_panel(prices, {"A": 0.5, "C": -0.2}, buy_only=True)
    assert set(run.trades["asset"]) == {"A"}
    assert "no short sales" in [notice.kind for notice in run.notices]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"deposit": "-4%", "deposit_growth": "3%"}, "one amount"),
        ({"deposit_growth": "3%"}, "one amount"),
        ({"deposit": pd.Series({"2020-01-01": 5}), "deposit_growth": "3%"}, "one amount"),
        ({"deposit": "-400%"}, "between -100% and 100%"),
        ({"drift": 5}, "ambiguous"),
        ({"max_weight": 15}, "ambiguous"),
        ({"max_weight": "15%", "models": "min-variance", "lookback": 9}, "sum to 45%"),
    ],
)
def test_bad_rules_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        meanrisk.backtest(FLAT, **{"models": WANTED, **keywords})


@pytest.mark.parametrize("model", ["EW", {"A": 0.5, "B": 0.5}])
def test_fixed_weights_are_kept_through_months_in_which_an_asset_doubles(model):
    growth = np.array([[1, 1], [1.1, 0.9], [0.9, 1.1], [1, 0.9], [2.2, 1], [2.3, 0.9], [1, 1.1]])
    months = pd.date_range("2020-01-31", periods=7, freq="ME")
    prices = pd.DataFrame(growth.cumprod(axis=0), months, ["A", "B"])
    terms = {"every": "month", "cost": 0, "lookback": 3, "start": months[3], "cash": 1}
    result = meanrisk.backtest(prices, {"mix": model}, **terms)
    assert result.wealth["mix"].iloc[-1] == pytest.approx(growth[4:].mean(axis=1).prod())


def test_an_optimizer_that_needs_no_history_still_gets_its_last_two_returns():
    prices, seen = random_prices(rows=12), []

    class Mine(CustomWeights):
        needs_history = False

    model = Mine(lambda returns: seen.append(returns) or {"A": 1.0})
    meanrisk.backtest(prices, {"mine": model}, days=3, workers=1)
    np.testing.assert_allclose(seen[0], prices.pct_change().loc[seen[0].index])
    assert len(seen[0]) == 2
