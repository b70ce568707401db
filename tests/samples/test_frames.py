"""Data frames of each library, as data, as weights and as points."""

import datetime
import decimal
import fractions
import gc

import jax
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.samples.boundary import weights as boundary

RANDOM = np.random.default_rng(0)
CODES = RANDOM.integers(3, size=40)
Y = CODES + RANDOM.normal(size=40)
DAYS = pd.Timestamp("2024-03-30") + pd.to_timedelta(CODES, "D")
LIBRARIES = {"pandas": lambda x: x, "polars": pl.from_pandas, "arrow": pa.Table.from_pandas}
COLUMNS = {
    "ordered numbers": pd.Categorical.from_codes(CODES, [3, 2, 1], ordered=True),
    "ordered text": pd.Categorical.from_codes(CODES, ["low", "mid", "high"], ordered=True),
    "unordered numbers": pd.Categorical(10 * CODES, [20, 0, 10]),
    "intervals": pd.cut(CODES, 3),
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "dates": DAYS.date,
    "periods": DAYS.to_period("D"),
    "durations": pd.to_timedelta(CODES, "s"),
    "times": [datetime.time(8 + code) for code in CODES],
    "large": pd.array(1_700_000_000_000_000_000 + CODES, "Int64"),
    "greatest": np.array([-(2**63), 0, 2**63 - 1])[CODES],
    "unsigned": (CODES.astype(np.uint64) + np.uint64(2**64 - 3)),
    "small": CODES.astype(np.int8),
    "nullable floats": pd.array(CODES / 4, "Float32"),
    "arrow-backed": pd.array(CODES, "int32[pyarrow]"),
    "decimals": [decimal.Decimal(int(code)) / 10 for code in CODES],
    "fractions": [fractions.Fraction(int(code), 3) for code in CODES],
    "sparse": pd.arrays.SparseArray(CODES),
}
PANDAS_ONLY = [
    "ordered numbers",
    "unordered numbers",
    "intervals",
    "periods",
    "fractions",
    "sparse",
]
CASES = [
    (x, kind) for kind in COLUMNS for x in LIBRARIES if x == "pandas" or kind not in PANDAS_ONLY
]


def frame_of(library, kind):
    frame = LIBRARIES[library](pd.DataFrame({"x": COLUMNS[kind], "y": Y}))
    if (library, kind) == ("polars", "ordered text"):
        return frame.cast({"x": pl.Enum(["low", "mid", "high"])})
    return frame


@pytest.mark.parametrize(("library", "kind"), CASES)
def test_a_column_goes_by_its_own_order(library, kind):
    expected = stats.rankdata(np.c_[CODES, Y], axis=0) / 41
    np.testing.assert_allclose(jc.pseudo_obs(frame_of(library, kind)), expected, 1e-6)
    assert jc.as_sample(frame_of(library, kind)).names == ("x", "y")


@pytest.mark.parametrize("kind", ["ordered text", "zoned", "dates", "large", "nullable floats"])
def test_a_gap_is_found_and_costs_no_digits(kind):
    frame = frame_of("pandas", kind)
    frame.loc[0, "x"] = None
    with pytest.raises(ValueError, match=r"missing value .* row 0, column 0 \('x'\)"):
        jc.pseudo_obs(frame)
    expected = stats.rankdata(CODES[1:]) / 40
    np.testing.assert_allclose(jc.pseudo_obs(frame, drop_incomplete=True)[:, 0], expected, 1e-6)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("dtype", [str, "category"])
def test_text_with_no_order_is_refused(library, dtype):
    frame = pd.DataFrame({"y": Y, "town": pd.Series(np.array(list("abc"))[CODES]).astype(dtype)})
    with pytest.raises(TypeError, match=r"column 1 \('town'\) must hold .* ordered categories"):
        jc.kendall_tau(LIBRARIES[library](frame))


def test_categories_that_are_rising_numbers_keep_their_values():
    frame = pd.DataFrame({"u": pd.Categorical([0.9, 0.2, 0.25]), "v": [0.9, 0.2, 0.25]})
    np.testing.assert_array_equal(*jc.parametric_pseudo_obs(frame).T)
    np.testing.assert_allclose(jc.Independence().cdf(frame), frame["v"] ** 2, 1e-6)


def test_complex_numbers_are_refused():
    with pytest.raises(TypeError, match="column 0 must hold real numbers"):
        jc.pseudo_obs(pd.DataFrame(np.c_[Y * 1j, Y]))


def test_a_series_of_weights_goes_by_its_index():
    frame = pd.DataFrame({"x": Y + RANDOM.normal(size=40), "y": Y})
    weights, part = pd.Series(RANDOM.exponential(size=40)), frame.sort_values("x")[5:]
    own = weights.to_numpy()[part.index]
    expected = jc.as_sample(part.to_numpy(), weights=own)
    assert jc.kendall_tau(part, weights=weights) == jc.kendall_tau(expected)
    uv = jc.pseudo_obs(part, weights=weights)
    for data in (uv, pd.DataFrame(np.asarray(uv), part.index)):
        assert jc.cdf(data, [0.4, 0.6], 0.1, weights=weights) == jc.cdf(expected, [0.4, 0.6], 0.1)
    del uv, data
    gc.collect()
    assert not boundary._INDICES
    for unclear in (weights[:20], weights.set_axis(weights.index // 2)):
        with pytest.raises(ValueError, match="goes by its index"):
            jc.kendall_tau(frame, weights=unclear)


@pytest.mark.parametrize("library", LIBRARIES)
def test_points_go_by_the_names_of_the_data(library):
    uv = pd.DataFrame(
        np.asarray(jc.pseudo_obs(np.c_[Y, RANDOM.normal(size=40)])), columns=["a", "b"]
    )
    data, at = LIBRARIES[library](uv.astype("Float32")), uv[:3]
    expected = jc.cdf(uv.to_numpy(), at.to_numpy(), 0.1)
    for points in (at[["b", "a"]], at.assign(note="x"), at.set_axis(["u", "v"], axis=1)):
        np.testing.assert_array_equal(jc.cdf(data, LIBRARIES[library](points), 0.1), expected)
    with pytest.raises(ValueError, match="needs one column named 'b'"):
        jc.cdf(data, at.set_axis(["v", "a"], axis=1), 0.1)


@pytest.mark.parametrize("d", [2, 3])
def test_points_go_by_the_names_of_a_vine(d):
    x = np.c_[Y, Y**2, Y + RANDOM.normal(size=40)][:, :d]
    uv = pd.DataFrame(np.asarray(jc.pseudo_obs(x)), columns=list("abc")[:d])
    vine = jc.fit_vine(uv, knots=16)
    for method in (vine.logpdf, vine.rosenblatt):
        np.testing.assert_array_equal(method(uv[uv.columns[::-1]]), method(uv.to_numpy()))


def test_a_number_that_is_a_name_too_is_refused():
    model = jc.fit_joint(pd.DataFrame({1: Y, 2: CODES}), "gaussian")
    with pytest.raises(ValueError, match=r"column 1 \('2'\) or the column named '1'"):
        model.sample(jax.random.key(0), 50, given={1: 0.5})
    assert (model.sample(jax.random.key(0), 50, given={"1": 0.5})[1] == 0.5).all()


def first_column(frame):
    return frame["x"].to_pylist() if isinstance(frame, pa.Table) else frame["x"].to_list()


@pytest.mark.parametrize(("library", "kind"), [x for x in CASES if x[1] != "fractions"])
def test_a_simulation_gives_back_the_types_and_takes_their_values(library, kind):
    frame = frame_of(library, kind)
    model, values = jc.fit_joint(frame, "gaussian"), first_column(frame)
    rows = model.sample(jax.random.key(0), 50)
    assert type(rows) is type(frame) and set(first_column(rows)) == set(values)
    assert rows.dtypes.equals(frame.dtypes) if library == "pandas" else rows.schema == frame.schema
    least, greatest = values[CODES.argmin()], values[CODES.argmax()]
    low, high = (model.sample(jax.random.key(0), 50, given={"x": x}) for x in (least, greatest))
    assert (first_column(low), first_column(high)) == ([least] * 50, [greatest] * 50)
    assert np.mean(high["y"].to_numpy()) > np.mean(low["y"].to_numpy()) + 1
    assert str(greatest)[:10] in str(model)


def test_daily_times_keep_their_hour_when_the_clocks_change():
    days = pd.date_range("2024-03-01 16:00", periods=40, freq="3D", tz="Europe/Paris")
    flags = pd.array(Y > 1, "boolean")
    frame = pd.DataFrame([]).assign(day=days, open=flags)
    model = jc.fit_joint(frame, "gaussian")
    rows = model.sample(jax.random.key(0), 50)
    assert rows.dtypes.equals(frame.dtypes) and rows["day"].isin(days).all()
    for day in ("2024-04-03 16:00", "2024-04-03T14:00Z", np.datetime64("2024-04-03T16:00")):
        assert (model.sample(jax.random.key(0), 50, given={"day": day})["day"] == days[11]).all()
    with pytest.raises(ValueError, match="runs from 2024-03-01 16:00:00.01:00 to 2024-06-26"):
        model.sample(jax.random.key(0), 50, given={"day": datetime.date(2025, 1, 1)})
    with pytest.raises(ValueError, match=r"column 0 \('day'\) cannot be '01/04/2024'"):
        model.sample(jax.random.key(0), 50, given={"day": "01/04/2024"})
