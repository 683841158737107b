"""pandas, polars and Arrow tables: by name, and in date order."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastabc
from fastabc import FactorModel, Fees, Group, InputError, Problem
from tests.support.processes import run_script

DAYS = pd.bdate_range("2024-01-02", periods=60, name="date")
STEPS = np.random.default_rng(0).normal(0.001, 0.01, (60, 3))
HISTORY = pd.DataFrame(np.round(np.cumprod(1 + STEPS, axis=0) * [9, 150, 40], 2), DAYS, ["A", "DAY", "C"])
NEWEST_FIRST = HISTORY[::-1]
COLUMNS = {name: column.tolist() for name, column in NEWEST_FIRST.items()}
DATES = NEWEST_FIRST.index

HISTORIES = {
    "polars": pl.DataFrame({"date": list(DATES.date), **COLUMNS}),
    "polars, lazy": pl.LazyFrame({"date": list(DATES.date), **COLUMNS}),
    "polars, dates last and as text": pl.DataFrame({**COLUMNS, "when": list(DATES.strftime("%m/%d/%Y"))}),
    "polars, dates as numbers": pl.DataFrame({"d": [int(day) for day in DATES.strftime("%Y%m%d")], **COLUMNS}),
    "polars, with a time zone": pl.DataFrame(
        {"date": list(DATES.tz_localize("Asia/Tokyo").to_pydatetime()), **COLUMNS}
    ),
    "polars, decimals": pl.DataFrame({"date": list(DATES.date), **COLUMNS}).cast({"A": pl.Decimal(9, 2)}),
    "arrow": pa.table({"date": list(DATES.date), **COLUMNS}),
    "arrow, from pandas": pa.Table.from_pandas(NEWEST_FIRST.rename_axis(None)),
    "arrow, a batch": pa.record_batch({"date": list(DATES.date), **COLUMNS}),
    **{style: NEWEST_FIRST.set_axis(DATES.strftime(style)) for style in ("%m/%d/%Y", "%d.%m.%Y", "%b %d, %Y")},
    "dates in a column of a filtered frame": NEWEST_FIRST.reset_index().set_axis(np.arange(60) ** 2),
    "rows with two levels": pd.concat({"close": NEWEST_FIRST}),
    "rows by date and asset": NEWEST_FIRST.stack().to_frame("close"),
    "arrow types": NEWEST_FIRST.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "numbers as arrow text": NEWEST_FIRST.astype(str).astype(pd.ArrowDtype(pa.string())),
}
UNDATED = {
    "years and months": pd.MultiIndex.from_product([range(2019, 2024), range(1, 13)])[::-1],
    "months as numbers": [100 * year + month for year in range(2019, 2024) for month in range(1, 13)][::-1],
    "unix time": (DATES - pd.Timestamp(0)) // pd.Timedelta("1s"),
    "numbered": [f"T{row}" for row in range(60, 0, -1)],
}


def assert_same_market(problem, expected):
    order = [problem.names.index(name) for name in expected.names]
    assert len(problem.names) == len(order)
    np.testing.assert_allclose(problem.prices[order], expected.prices)
    np.testing.assert_allclose(problem.expected_returns[order], expected.expected_returns)
    np.testing.assert_allclose(problem.covariance[np.ix_(order, order)], expected.covariance)


@pytest.mark.parametrize("kind", HISTORIES)
def test_a_newest_first_history_is_put_in_date_order(kind):
    assert_same_market(Problem.from_history(HISTORIES[kind], budget=1e4), Problem.from_history(HISTORY, budget=1e4))


@pytest.mark.parametrize("kind", UNDATED)
def test_rows_that_count_time_are_put_in_order(kind):
    problem = Problem.from_history(NEWEST_FIRST.set_axis(UNDATED[kind]), budget=1e4, periods_per_year=252)
    assert_same_market(problem, Problem.from_history(HISTORY, budget=1e4))


def test_rows_that_tell_no_time_keep_their_order():
    for history in (NEWEST_FIRST.reset_index(drop=True)[::-1], pl.DataFrame(COLUMNS).reverse()):
        problem = Problem.from_history(history, budget=1e4, periods_per_year=252)
        assert_same_market(problem, Problem.from_history(HISTORY, budget=1e4))


def test_a_null_is_a_gap():
    gap = HISTORY.copy()
    gap.iloc[7, 0] = np.nan
    table = pl.DataFrame({"date": list(DAYS.date), **gap.to_dict("list")}).with_columns(pl.col("A").fill_nan(None))
    assert_same_market(Problem.from_history(table, budget=1e4), Problem.from_history(gap, budget=1e4))


@pytest.mark.parametrize("kind", ["string[pyarrow]", pd.ArrowDtype(pa.string()), "category", "polars", "arrow"])
def test_text_among_prices_is_refused_by_its_cell(kind):
    texts = [str(price) for price in HISTORY["C"]]
    texts[3] = "halted"
    columns = {"date": list(DAYS.date), "A": HISTORY["A"].tolist(), "C": texts}
    tables = {"polars": pl.DataFrame, "arrow": pa.table}
    history = tables[kind](columns) if kind in tables else pd.DataFrame(columns).astype({"C": kind})
    with pytest.raises(InputError, match="C on 2024-01-05 is 'halted'"):
        Problem.from_history(history, budget=1e4)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/02/2024", "02/01/2024", "03/03/2024", "04/04/2024"], "can be read in two ways"),
        (["01/13/2024", "01/14/2024", "soon", "01/16/2024"], "'soon' is not a date"),
        (pd.MultiIndex.from_product([DAYS[:2], ["open", "close"]]), "index it by date"),
    ],
)
def test_rows_whose_order_is_in_doubt_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        Problem.from_history(HISTORY[:4].set_axis(labels), budget=1e4, periods_per_year=252)


@pytest.mark.parametrize(
    ("table", "column"), [(pl.DataFrame, pl.Series), (pa.table, pa.array)], ids=["polars", "arrow"]
)
def test_every_input_is_aligned_by_name(table, column):
    covariance = np.array([[0.04, 0.01, 0], [0.01, 0.09, 0.02], [0, 0.02, 0.16]])
    plain = Problem([10, 20, 30], [0.05, 0.1, 0.15], covariance, budget=1e4, names=["A", "B", "C"])
    shuffled = {name: covariance[[2, 0, 1], place].tolist() for name, place in (("B", 1), ("C", 2), ("A", 0))}
    problem = Problem(
        table({"price": [10, 20, 30], "ticker": ["A", "B", "C"]}),
        table({"C": [0.15], "A": [0.05], "B": [0.1]}),
        table({"name": ["C", "A", "B"], **shuffled}),
        budget=1e4,
        lot_size=column([1, 10, 5]),
        holdings=table({"name": ["C"], "shares": [15]}),
        fees=Fees(minimum=table({"name": ["B", "C", "A"], "fee": [2, 3, 1]})),
        groups=[Group("g", column(["C", "A"]))],
    )
    assert_same_market(problem, plain)
    assert (problem.lot_size.tolist(), problem.holdings.tolist()) == ([1, 10, 5], [0, 0, 15])
    assert (problem.fees.minimum.tolist(), problem.groups[0].assets) == ([1, 2, 3], ("A", "C"))
    assert problem.evaluate(table({"name": ["B"], "lots": [2]})).shares.tolist() == [0, 20, 0]
    assert problem.replace(prices=table({"C": [3], "B": [2], "A": [1]})).prices.tolist() == [1, 2, 3]
    assert problem.replace(names=column(["x", "y", "z"])).names == ("x", "y", "z")
    assert len(fastabc.frontier(problem, column([0.1, 0.5]), trials=1)) == 2

    square = table(dict(zip("ABC", covariance.tolist(), strict=True)))
    assert_same_market(Problem([10, 20, 30], [0.05, 0.1, 0.15], square, budget=1e4), plain)
    loadings = table({"asset": ["C", "B", "A"], "market": [3.0, 2.0, 1.0], "size": [0.0, 0.0, 1.0]})
    between = table({"size": [0.02, 0.01], "market": [0.01, 0.03]})
    factored = plain.replace(covariance=FactorModel(loadings, 0, between))
    assert [factored.evaluate(lots).variance for lots in np.eye(3)] == pytest.approx([0.07, 0.12, 0.27])
    with pytest.raises(InputError, match="labels of holdings repeat: A"):
        plain.replace(holdings=table({"name": ["A", "A"], "shares": [1, 2]}))


def test_neither_library_is_needed():
    script = """
        import sys
        sys.modules.update(polars=None, pyarrow=None, narwhals=None)
        print(fastabc.Problem.from_history({"A": [1, 2, 1.5]}, budget=9, periods_per_year=1).names)
    """
    assert run_script(script).stdout.strip() == "('A',)"


@pytest.mark.parametrize(
    "prices",
    [
        np.float32([10.1]), [np.float32(10.1)], {0: np.float32(10.1)}, pd.Series([10.1], dtype="float32"),
        pd.Series([10.1], dtype="Float32"), pl.Series([10.1], dtype=pl.Float32), pa.array([10.1], pa.float32()),
        pl.DataFrame({"name": [0], "price": pl.Series([10.1], dtype=pl.Float32)}),
        pd.DataFrame({0: [9, 10.1], 1: [1, 2]}, dtype="float32"),
    ],
)  # fmt: skip
def test_a_price_in_single_precision_is_the_decimal_that_it_shows(prices):
    assert fastabc.allocate({0: 1.0}, prices, np.float32(1010), lot_size=100).best.orders == {0: 100}
