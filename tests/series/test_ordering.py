import numpy as np
import pytest

from jaxcop.data import engel
from jaxcop.series.ordering import likeness


def warning(x):
    return likeness(
        np.stack([np.unique(c, return_inverse=True)[1] for c in x.T[:2]], axis=-1), "xy"
    )


def samples(n, count=20):
    random = np.random.default_rng(0)
    return 2 * random.normal(size=(count, n, 1)) + random.normal(size=(count, n, 3))


def by(x, *keys):
    return x[np.lexsort(keys[::-1])]


INDEPENDENT = {
    "shuffled": lambda x: x,
    "mostly zeros": lambda x: np.maximum(x, np.quantile(x, 0.85, axis=0)),
    "sorted": lambda x: by(x, x[:, 0]),
    "sorted downwards": lambda x: by(x, -x[:, 1]),
    "sorted by both": lambda x: by(x.round(), x[:, 0].round(), x[:, 1]),
    "ties sorted by the other column": lambda x: by(
        np.c_[x[:, 0].round(1), x[:, 1]], x[:, 0].round(1), x[:, 1]
    ),
    "sorted within groups": lambda x: by(x, x[:, 2] > 0, x[:, 0]),
}


@pytest.mark.parametrize("order", INDEPENDENT)
@pytest.mark.parametrize("n", [20, 200, 2000])
def test_independent_rows_get_no_warning(order, n):
    assert {warning(INDEPENDENT[order](x)) for x in samples(n)} == {None}


def test_engels_data_get_none_in_any_order():
    x = engel()
    assert [warning(rows) for rows in (x, by(x, x[:, 0]), by(x, x[:, 1]))] == [None] * 3


def test_prices_are_not_independent():
    for x in samples(300):
        assert warning(x.cumsum(axis=0)).is_series
        one_price = warning(np.c_[x[:, 0], x[:, 1].cumsum()]).evidence
        assert "in 'y'" in one_price and "in 'x'" not in one_price


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: by(x, x[:, 2]),
        lambda x: np.c_[np.arange(len(x)), x[:, 1].cumsum()],
        lambda x: np.abs(x).cumsum(axis=0),
    ],
    ids=["sorted by an unused column", "time and a price", "two growing series"],
)
def test_where_sorting_may_be_the_cause_they_are_not_taken_for_a_series(arrange):
    for x in samples(500):
        assert not warning(arrange(x)).is_series
