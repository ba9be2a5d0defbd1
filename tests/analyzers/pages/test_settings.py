import pytest

from meanrisk.analyzers import when_it_trades
from meanrisk.analyzers.pages.settings import model_rows, setting_rows
from meanrisk.common.units import Years


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"every": 5}, "on every bar, to a plan made every 5 bars, at the close."),
        ({"every": 21, "trim": False, "fill": "open"}, "every 21 bars, at the next open."),
        ({"every": "month-end"}, "then on the last bar of each month, at the close."),
        (
            {"every": "year", "models": {"A": {}, "B": {"every": 1}, "C": {}}},
            "first bar of each year, at the close. B: on every bar.",
        ),
    ],
)
def test_the_schedule_in_words(settings, words):
    assert when_it_trades(settings).endswith(words)


def test_models_and_rates_read_as_text():
    optimizer = {
        "type": "MeanVariance",
        "payback": Years(0.5),
        "limits": {"type": "Limits", "upper": {"A_1": 0.1, "B": 0.2}},
        "mean": {"type": "mine", "source": "ab12"},
    }
    settings = {"cost": 0.001, "models": {"M": {"optimizer": optimizer, "trim": False}}}
    text = "MeanVariance with payback 6 months, limits (upper (A_1 0.1, B 0.2)), mean mine; trim no"
    assert model_rows(settings) == [("M", text)]
    assert setting_rows(settings) == [("cost", "0.1%")]
