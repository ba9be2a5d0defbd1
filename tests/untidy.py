"""Seeded markets with every trouble at once, and their books in plain NumPy."""

import numpy as np
import pandas as pd

NAMES = ["COIN", "US", "UK", "HALT", "GONE", "BACK", "LEFT", "YOUNG", "FUND"]


def untidy_market(seed, days=620):
    """Return quoted prices, dollars for a pound, and spells of membership."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2019-01-07", periods=days).as_unit("ns")
    moves = rng.normal(0, 0.01, (days, len(NAMES))) + rng.normal(0, 0.01, (days, 1))
    prices = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), dates, NAMES)
    prices.loc[dates.day_of_week > 4, NAMES[1:]] = np.nan
    prices.loc[rng.random(days) < 0.03, "UK"] = np.nan
    prices.loc[~dates.is_month_end & (dates > dates[0]), "FUND"] = np.nan
    prices["FUND"] = prices["FUND"].where(~dates.is_month_end, prices["COIN"] ** 0.5)
    halt, gone, back, left, young = rng.integers(70, 170, 5)
    gaps = {
        "HALT": slice(halt, halt + rng.integers(6, 90)),
        "GONE": slice(gone + 100, None),
        "BACK": slice(back, back + 380),
        "LEFT": slice(left, left + 60),
        "YOUNG": slice(young),
    }
    for name, rows in gaps.items():
        prices.loc[dates[rows], name] = np.nan
    spells = [(name, dates[0], pd.NaT) for name in NAMES if name not in ("LEFT", "US")]
    spells += [("LEFT", dates[0], dates[left]), ("LEFT", dates[left + 50], pd.NaT)]
    spells += [("US", dates[rng.integers(20, 90)], dates[rng.integers(300, 400)])]
    rates = pd.Series(1.3 * np.exp(rng.normal(0, 0.004, days).cumsum()), dates, name="GBPUSD")
    members = pd.DataFrame(spells, columns=["ticker", "start", "end"])
    return prices, rates[dates.day_of_week < 4], members


def untidy_ledger(prices, spells, rule, plans, cost, lookback, min_history):
    """Return wealth on each day from the first of the rows `plans`. Every day is a bar.

    `rule` turns a row's number and a mask of assets into weights.
    """
    dates, quoted, marks = prices.index, prices.notna().to_numpy(), prices.ffill().fillna(1).values
    member = np.zeros(quoted.shape, dtype=bool)
    for name, start, end in spells.itertuples(index=False):
        member[(dates >= start) & ~(dates > end), NAMES.index(name)] = True
    halted, listed, known = (np.zeros(quoted.shape, dtype=bool) for _ in range(3))
    for i in range(len(NAMES)):
        days, own = np.flatnonzero(quoted[:, i]), []
        for day, following in zip(days, [*days[1:], np.inf], strict=True):
            own.append(day)
            usual = np.median(np.diff(own[-13:])) if own[1:] else 31
            near = member[max(day - 8, 0) : int(day + max(7, usual + 1)) + 1, i]
            is_end = following - day > 366 or (near[:-1] & ~near[1:]).any()
            for t in range(day, int(min(following, len(dates)))):
                listed[t, i] = not (is_end and t - day > max(14, 1.9 * usual))
                halted[t, i] = listed[t, i] and t - day > max(4, 1.5 * usual)
                needed = 1 if t - own[0] >= lookback else min_history / 2
                known[t, i] = t - own[0] >= min_history and len(own) - 1 >= needed
            own = own if listed[t, i] else []

    cash, shares, wealth = 10_000.0, np.zeros(len(NAMES)), []
    target = free = awaited = np.zeros(len(NAMES), dtype=bool)
    for t in range(plans[0], len(dates)):
        price = marks[t]
        wealth.append(cash + shares @ price)
        weights, paid = shares * price / wealth[-1], shares * price * ~listed[t]
        cash, shares = cash + paid.sum() * (1 - cost), shares * listed[t]
        target, awaited = target * (member[t] & listed[t]), awaited & listed[t]
        if t in plans:
            kept = halted[t] & (shares != 0)
            allowed = listed[t] & member[t] & known[t] & ~halted[t]
            target, free = rule(t, allowed) * (1 - weights @ kept) + weights * kept, ~kept
        elif not (awaited & quoted[t]).any():
            continue
        held, now = shares * price, free & quoted[t]
        awaited = free & ~quoted[t] & ((target != 0) | (shares != 0))
        after = total = cash + held.sum()
        for _ in range(60):
            after = total - cost * np.abs(target * after - held) @ now
        orders = (target * after - held) * now
        budget = cash - orders.clip(max=0).sum() * (1 - cost)
        if (bill := orders.clip(min=0).sum() * (1 + cost)) > budget:
            orders = np.where(orders > 0, orders * budget / bill, orders)
        cash, shares = cash - orders.sum() - cost * np.abs(orders).sum(), shares + orders / price
    return np.array(wealth)
