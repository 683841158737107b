"""One made-up history, saved in the ways that people and programs save it."""

import numpy as np
import pandas as pd
import pytest

from fastabc import DataWarning, InputError, read_prices

DAYS = pd.bdate_range("2024-01-02", periods=30, name="date")
STEPS = np.random.default_rng(1).normal(0, 0.01, (30, 3))
CLEAN = pd.DataFrame(np.round(np.cumprod(1 + STEPS, axis=0) * [9, 1500, 40], 2), DAYS, ["000011", "LOW", "NA"])
TEXT = CLEAN.to_csv(lineterminator="\n")
LONG = CLEAN.reset_index().melt("date", var_name="ticker", value_name="close").assign(volume=25_000)
LEVELS = pd.concat({"Close": CLEAN, "High": CLEAN + 1}, axis=1, names=["Price", "Ticker"])


def dated(style):
    return CLEAN.set_axis(DAYS.strftime(style)).to_csv()


SPELLINGS = {
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "thousands": CLEAN.map("{:,.2f}".format).to_csv(),
    "currency": CLEAN.map("${:.2f}".format).to_csv(sep="|"),
    "aligned columns": CLEAN.reset_index().to_string(index=False),
    "titles and footers": f"Prices\nExported,2024-03-01\n\n{TEXT}\nTotal,1,2,3\nSource: made up\n",
    "a separator line": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "trailing separators": TEXT.replace("\n", ",\n") + ",,,,\n",
    "a row of units": TEXT.replace("\n", "\n,USD,USD,USD\n", 1),
    "newest first": CLEAN[::-1].to_csv(),
    "a row repeated": pd.concat([CLEAN, CLEAN[:2]]).to_csv(),
    "row numbers": CLEAN.reset_index().to_csv(),
    "dates across": CLEAN.T.to_csv(),
    "spreadsheet days": CLEAN.set_axis((DAYS - pd.Timestamp("1899-12-30")).days).to_csv(),
    **{style: dated(style) for style in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y")},
    **{style: dated(style) for style in ("%Y年%m月%d日", "%Y-%m-%d 00:00:00+08:00", "%Y-%m-%dT23:00:00-05:00")},
    "long": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "long in gbk": LONG.set_axis(["日期", "股票代码", "收盘", "成交量"], axis=1).to_csv().encode("gbk"),
    "long with other headings": LONG.iloc[:, :3].set_axis(["when", "what", "px"], axis=1).to_csv(index=False),
    "figure over ticker": LEVELS.to_csv(),
    "ticker over figure": LEVELS.swaplevel(axis=1).to_csv(),
    "joined headings": LEVELS.set_axis([f"{name}.{figure}" for figure, name in LEVELS], axis=1).to_csv(),
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, **options)

    return save_and_read


def assert_clean(frame):
    assert list(frame.columns) == list(CLEAN.columns) and list(frame.index) == list(DAYS)
    np.testing.assert_array_equal(frame, CLEAN)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_frame(read, spelling):
    assert_clean(read(SPELLINGS[spelling]))


def test_a_folder_and_a_workbook(tmp_path):
    (tmp_path / "stocks").mkdir()
    (tmp_path / "stocks" / "README.txt").write_text("Made up.")
    for name in CLEAN:
        CLEAN[name].rename("Close").to_csv(tmp_path / "stocks" / f"{name}.csv")
    assert_clean(read_prices(tmp_path / "stocks"))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Notes": ["Made up."]}).to_excel(book, sheet_name="notes", index=False)
        CLEAN.to_excel(book, sheet_name="prices", startrow=2, startcol=1)
    assert_clean(read_prices(tmp_path / "book.xlsx"))
    with pd.ExcelWriter(tmp_path / "book.xlsx", mode="a", engine="openpyxl") as book:
        (2 * CLEAN).to_excel(book, sheet_name="doubled")
    with pytest.raises(InputError, match="--sheet"):
        read_prices(tmp_path / "book.xlsx")
    assert_clean(read_prices(tmp_path / "book.xlsx", sheet="prices"))


def test_the_shared_exports_all_equal_the_clean_one(shared):
    clean = read_prices(shared / "files" / "clean.csv")
    exports = [path for path in (shared / "files").iterdir() if path.suffix != ".md"]
    assert len(exports) > 10
    for frame in map(read_prices, exports):
        np.testing.assert_array_equal(frame, clean)
        assert frame.index.equals(clean.index) and all(a in b for a, b in zip(clean, frame, strict=True))


def test_a_guessed_code_page_is_announced(read):
    content = TEXT.replace("LOW", "Nestlé").encode("cp1252")
    with pytest.warns(DataWarning, match="cp1252.*--encoding"):
        assert read(content).columns[1] == "Nestlé"
    assert read(content, encoding="cp1251").columns[1] == "Nestlй"


@pytest.mark.parametrize(("heading", "figures"), [("Adj Close", (49, 49.98, 50.9796)), ("pre_close", (99, 50, 51))])
def test_adjusted_prices_give_the_returns_and_the_close_sizes_the_lots(read, heading, figures):
    rows = zip(("2024-01-02", "2024-01-03", "2024-01-04"), (100, 51, 52.02), figures, strict=True)
    series = read(f"date,close,{heading}\n" + "".join(f"{day},{close},{other}\n" for day, close, other in rows))[
        "prices"
    ]
    np.testing.assert_allclose(series, [50, 51, 52.02])


def test_null_cells_are_gaps_and_numbered_rows_keep_their_order(read):
    frame = read("week,A,B\nT9,1.5,null\nT10,,2.5\nT11,1.6,#N/A\n")
    assert list(frame.index) == ["T9", "T10", "T11"] and frame.isna().sum().tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "message", "settled_by"),
    [
        ("date,A\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n", "--date-order", {"date_order": "dmy"}),
        ("date;A\n2024-01-02;1,234\n2024-01-03;1,250\n2024-01-04;1,240\n", "--decimal", {"decimal": ","}),
        (
            "date,open,high,low,end\n" + "".join(f"2024-01-0{d},1,2,1,2\n" for d in "234"),
            "--price-column",
            {"price_column": "end"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, message, settled_by):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **settled_by).shape == (3, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (bytes(range(256)) * 20, "neither a text table"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (TEXT + "2024-01-02,1,2,3\n", "000011 has two different prices on 2024-01-02"),
        (TEXT + "2024-03-01,1,-2,3\n", "LOW on 2024-03-01 is -2"),
        (TEXT + "2024-03-01,1,about 2,3\n", "line 32, LOW on 2024-03-01: 'about 2' is not a number"),
        (TEXT + "2024-03-01,1,1,500.5,3\n", "line 32.*no heading"),
        (TEXT + "2024-02-30,1,2,3\n", "'2024-02-30' is not a date"),
        (TEXT.replace("2024-01-02", "2024-01-0x"), "line 2: '2024-01-0x' is not a date"),
        (TEXT.replace("2024-01-10", "soon"), "line 8: 'soon' is not a date"),
        (TEXT.split("\n", 1)[1], "no row of headings.*--price-column"),
        (CLEAN.pct_change().to_csv(), "look like returns"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("style", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d"])
@pytest.mark.parametrize(("step", "count"), [("B", 65), ("B", 260), ("D", 90), ("W-FRI", 60), ("BME", 40), ("MS", 40)])
def test_a_halt_does_not_change_the_order_of_day_month_and_year(read, style, step, count):
    days = pd.date_range("2022-01-01", periods=count, freq=step).delete(range(12, 27))
    frame = pd.DataFrame({"A": 10.5}, pd.Index(days.strftime(style), name="date"))
    assert list(read(frame.to_csv()).index) == list(read(frame.sort_index().to_csv()).index) == list(days)


@pytest.mark.parametrize(
    ("form", "order"),
    [("%d-%b-%y", None), ("%b %d, %y", None), ("%y-%b-%d", "ymd"), ("%y-%b-%d", None), ("%d/%m/%y", "dmy")],
)
@pytest.mark.parametrize("first", [1971, 1955])
def test_years_of_two_digits_are_not_put_in_the_future(tmp_path, form, order, first):
    days = pd.date_range(f"{first}-01-01", "2025-12-31", freq="YE")
    pd.DataFrame({"A": range(1, len(days) + 1)}, days.strftime(form).rename("date")).to_csv(tmp_path / "prices.csv")
    history = read_prices(tmp_path / "prices.csv", date_order=order)
    assert history.index.tolist() == days.tolist() and history.A.iloc[-1] == len(days)


@pytest.mark.parametrize(("order", "last"), [("ymd", "2024-03-12"), ("dmy", "2012-03-24"), (None, "2012-03-24")])
def test_the_order_of_a_date_counts_beside_a_months_name(tmp_path, order, last):
    (tmp_path / "prices.csv").write_text("date,A\n" + "".join(f"24-Mar-{day:02},{day}\n" for day in range(4, 13)))
    assert read_prices(tmp_path / "prices.csv", date_order=order).index[-1] == pd.Timestamp(last)
