"""Made-up prices in the shapes, languages and habits of vendors' exports."""

import bz2
import gzip
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from fastabc import DataWarning, InputError, read_prices
from fastabc._files.formats import unpacking
from fastabc._files.prices import bulk
from tests.support.price_files import (
    CLEAN,
    DAYS,
    RNG,
    assert_clean,
    bars,
    long,
)

pytestmark = pytest.mark.filterwarnings("error::fastabc.DataWarning")

SPLIT = np.where(np.arange(80) < 30, 2.0, 1.0)


def each_stock(text, suffix=".csv"):
    return {f"{name}{suffix}": text(name) for name in CLEAN}


def each_day(pattern, dated=False, **options):
    days = long(**options).groupby("date")
    return {day.strftime(pattern): rows.drop(columns=[] if dated else "date").to_csv(index=False) for day, rows in days}


def with_factor(heading, factors):
    return each_stock(lambda name: pd.DataFrame({"close": CLEAN[name] * SPLIT, heading: factors}).to_csv())


def scaled(close, factor):
    """Adjusted for a split, and 1 on the first day."""
    frames = {name: {close: each / each.iloc[0], factor: 1 / SPLIT / each.iloc[0]} for name, each in CLEAN.items()}
    return pd.concat({name: pd.DataFrame(frames[name]) for name in frames}, names=["instrument"])


def dated(labels):
    return {"wide.csv": CLEAN.set_axis(pd.Index(labels, name="date")).to_csv()}


def translated(headings, date, encoding):
    return each_stock(lambda name: bars(name, headings).rename_axis(date).to_csv().encode(encoding))


def side_by_side(blocks, above=""):
    return {"pasted.csv": above + pd.concat([each.reset_index() for each in blocks], axis=1).to_csv(index=False)}


@pytest.fixture
def read(tmp_path):
    def save_and_read(files, **options):
        for name, content in files.items():
            (path := tmp_path / "prices" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path if len(files) == 1 else tmp_path / "prices", **options)

    return save_and_read


SILENT = {
    "Korean": translated("시가 고가 저가 종가 거래량", "날짜", "cp949"),
    "Greek": translated("Άνοιγμα Υψηλό Χαμηλό Κλείσιμο Όγκος", "Ημερομηνία", "cp1253"),
    "Polish": translated("Otwarcie Najwyższy Najniższy Zamknięcie Wolumen", "Data", "cp1250"),
    "Russian": translated("Откр. Макс. Мин. Цена Объём", "Дата", "cp1251"),
    "Taiwanese": translated("開盤價 最高價 最低價 收盤價 成交股數", "日期", "big5"),
    "German": each_stock(lambda name: bars(name, "Erster Hoch Tief Schlusskurs Stücke").to_csv(sep=";", decimal=",")),
    "numbered headings": each_stock(lambda name: bars(name).add_prefix("4. ").to_csv()),
    "one unknown heading in each file": each_stock(lambda name: CLEAN[name].rename("Wert").to_csv()),
    "a day in each file": each_day("%Y%m%d.csv", dated=True),
    "the day in the name": each_day("cm%d%b%Ybhav.csv"),
    "the day in the folders": each_day("%Y/%m/%d/quotes.csv"),
    "the day first in the name": each_day("EQ%d%m%y.csv"),
    "the day in named folders": each_day("year=%Y/month=%m/day=%d/part-0.csv"),
    "the month's name in the folders": each_day("%Y/%b/%d.csv"),
    "the day in words": each_day("Prices %B %d, %Y.csv"),
    "the day in six digits": each_day("%y%m%d.csv"),
    "a footnote in each day": {
        name: ",x,y\n".join([*text.splitlines(), "Advancing,3\n"]) for name, text in each_day("%Y%m%d.csv").items()
    },
    "the stock in the folder": {f"{name}/daily.csv": bars(name).to_csv() for name in CLEAN},
    "gzip": {"wide.csv.gz": gzip.compress(CLEAN.to_csv().encode())},
    "gzip in a folder": each_stock(lambda name: gzip.compress(bars(name).to_csv().encode()), ".csv.gz"),
    "bzip2": {"wide.csv.bz2": bz2.compress(CLEAN.to_csv().encode(), 1)},
    "a row of currencies": {"wide.csv": CLEAN.to_csv().replace("NA\n", "NA\nCURRENCY,U$,U$,U$\n", 1)},
    "another table below": {"long.csv": long().to_csv(index=False) + "\nINDEX,TOTAL,PAGESIZE\n0,240,100\n"},
    "a currency after each price": {"wide.csv": CLEAN.map("{:.2f} zł".format).to_csv(sep=";").replace(".", ",")},
    "Unix time in the last column": each_stock(
        lambda name: bars(name).assign(t=DAYS.as_unit("ms").asi8)[::-1].to_csv(index=False)
    ),
    "wide Parquet": {"wide.parquet": CLEAN.astype("float32").to_parquet()},
    "long Parquet": {"long.parquet": long().to_parquet()},
    "Parquet with two levels": {"two.parquet": pd.concat({name: bars(name) for name in CLEAN}, axis=1).to_parquet()},
    "Parquet for each stock": each_stock(lambda name: bars(name).to_parquet(), ".parquet"),
    "a web page": {"wide.xls": CLEAN.reset_index().to_html(index=False)},
    "blocks under names": side_by_side([bars(name).assign(**{"": ""}) for name in CLEAN], ",,,,,,,".join(CLEAN) + "\n"),
    "blocks headed by names": side_by_side([CLEAN[name][::step] for name, step in zip(CLEAN, (1, -1, 1), strict=True)]),
    "blocks with tickers": side_by_side([rows.set_index("symbol") for _, rows in long().groupby("symbol")]),
    "a second column of dates": {"long.csv": long().assign(updated="2025-07-01", trades=7).to_csv(index=False)},
    "a factor that multiplies": with_factor("adj_factor", 6 / SPLIT),
    "a factor that divides": with_factor("CFACPR", SPLIT),
    "a factor on its day": with_factor("AdjustmentFactor", np.where(np.arange(80) == 30, 0.5, 1)),
    "a split on its day": with_factor("splitFactor", np.where(np.arange(80) == 30, 2, 1)),
    "a factor that was applied": each_stock(lambda name: bars(name).assign(factor=SPLIT).to_csv()),
    "qlib's factor": {"features.csv": scaled("$close", "$factor").to_csv()},
    "qlib's factor, unstacked": {"features.csv": scaled("$close", "$factor").unstack(0).to_csv()},
    "qlib's factor before its import": {"normalised.csv": scaled("close", "factor").to_csv()},
    "CRSP's returns": each_stock(
        lambda name: pd.DataFrame({"PRC": CLEAN[name] * SPLIT, "RET": CLEAN[name].pct_change()}).to_csv(na_rep="C")
    ),
    "Taiwanese years": dated(DAYS.strftime("114/%m/%d")),
    "compact Taiwanese years": dated(DAYS.strftime("114%m%d")),
    "Thai years": dated(DAYS.strftime("%d/%m/2568")),
    "Japanese years": dated(DAYS.strftime("令和7年%m月%d日")),
    "Korean dates": dated(DAYS.strftime("%Y년 %m월 %d일")),
    "a weekday after the date": dated([f"{day:%Y/%m/%d}({'月火水木金'[day.weekday()]})" for day in DAYS]),
    "Russian months": dated([f"{day.day} {'марта апреля мая июня'.split()[day.month - 3]} 2025 г." for day in DAYS]),
    "French months": dated([f"{day.day} {['mars', 'avr.', 'mai', 'juin'][day.month - 3]} 2025" for day in DAYS]),
}
WITHOUT_HEADINGS = {name: text.partition("\n")[2] for name, text in each_day("%Y%m%d.txt", dated=True).items()}
REMARKED = {
    "'column 6' is the close": WITHOUT_HEADINGS,
    "by its numbers 'column 5' is the close": {
        name: text.partition("\n")[2] for name, text in each_day("%Y%m%d.csv").items()
    },
    r"several currencies \(JPY, USD\)": {"long.csv": long().assign(Currency=["USD"] * 160 + ["JPY"] * 80).to_csv()},
    "these columns hold lists": {"long.parquet": long().assign(tags=[["a"]] * 240).to_parquet()},
    "by its numbers 'Loka' is the close": each_stock(
        lambda name: bars(name, "Opnun Hæst Lægst Loka Velta").iloc[::-1, ::-1].to_csv()
    ),
    "'column 5' is the close": each_stock(lambda name: bars(name).to_csv(header=False)),
    "'c' is the close": each_stock(lambda name: bars(name, "o h l c v").eval("vw = (h + l) / 2").to_csv()),
    "look like volumes, so 'Tancament'": each_stock(
        lambda name: CLEAN[name].to_frame("Tancament").assign(Títols=RNG.integers(10**4, 10**6, 80)).to_csv()
    ),
    "'d' is the close": {"long.csv": long("a b c d e", symbol="s").to_csv(index=False)},
    "'f' is the close": each_day("%Y-%m-%d.csv", headings="a b c f e", symbol="s"),
    "'leiðrétt' has the close's returns": each_stock(
        lambda name: pd.DataFrame({"close": CLEAN[name] * SPLIT, "leiðrétt": 3 * CLEAN[name]}).to_csv()
    ),
    "midpoint": {"crsp.csv": long("a b c PRC VOL").eval("PRC = PRC * (-1) ** VOL").to_csv(index=False)},
    "series BL, N1 were left out": {
        "nse.csv": pd.concat(
            [
                long().assign(SERIES="N1", Close=1000),
                long().assign(SERIES=["EQ", "BE"] * 120),
                long()[:5].assign(SERIES="BL", Close=5),
            ]
        ).to_csv(index=False)
    },
    "a time in place of its date": {"wide.csv": CLEAN.to_csv() + "15:59,21,56,9\n"},
    "ZZZ.csv: it was left out, since ZZZ.csv is empty": each_stock(lambda name: bars(name).to_csv()) | {"ZZZ.csv": ""},
    "ZZZ.csv: it was left out.*no rows": each_stock(lambda name: bars(name).to_csv())
    | {"ZZZ.csv": bars("AAA")[:0].to_csv()},
    "ZZZ.csv.gz is cut short": each_stock(lambda name: bars(name).to_csv())
    | {"ZZZ.csv.gz": gzip.compress(b"date" * 99)[:-9]},
    "these folders were not read: old": each_stock(lambda name: bars(name).to_csv())
    | {"old/AAA.csv": (2 * bars("AAA")).to_csv()},
}  # fmt: skip


@pytest.mark.parametrize("case", SILENT)
def test_it_is_read_without_remark(read, case):
    assert_clean(read(SILENT[case]))


@pytest.mark.parametrize("remark", REMARKED)
def test_it_is_read_with_one_remark(read, remark):
    with pytest.warns(DataWarning, match=remark) as caught:
        assert_clean(read(REMARKED[remark]))
    assert len(caught) == 1


def test_the_shared_exports_equal_what_is_expected(shared):
    folders = sorted((shared / "exports").iterdir())
    assert len(folders) > 15
    for folder in folders:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            frame = read_prices(next(path for path in folder.iterdir() if path.name != "expected.csv"))
        assert_clean(frame, pd.read_csv(folder / "expected.csv", index_col=0, parse_dates=True))


@pytest.mark.parametrize(
    "names", [["LOW", "OPEN", "MAX", "A", "B", "C"], ["NAV", "SON", "A"], ["Ford", "Visa", "Sony", "Nike"]]
)
@pytest.mark.parametrize("seed", range(10))
def test_assets_at_like_prices_are_not_taken_for_a_bar(read, names, seed):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.01, (80, 1)) + rng.normal(0, 0.005, (80, len(names)))
    frame = pd.DataFrame((20 + np.arange(len(names))) * np.exp(steps.cumsum(axis=0)), DAYS, names).round(2)
    assert_clean(read({"wide.csv": frame.to_csv()}), frame)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", "삼성전자 현대차 기아"),
        ("big5", "台積電 鴻海 聯發科"),
        ("gbk", "平安银行 万科 贵州茅台"),
        ("cp932", "ソニー 任天堂 花王"),
        ("cp1250", "Żywiec Śnieżka Kęty"), ("cp1253", "Εθνική ΟΠΑΠ Πειραιώς"), ("cp1251", "Газпром ВТБ Лукойл"),
        ("cp1252", "Nestlé Hermès Münchener"),
    ],
)  # fmt: skip
def test_names_alone_tell_the_code_page(read, encoding, names):
    with pytest.warns(DataWarning, match="--encoding"):
        frame = read({"wide.csv": CLEAN.set_axis(names.split(), axis=1).to_csv().encode(encoding)})
    assert list(frame.columns) == names.split()


def test_a_date_in_the_name_does_not_make_numbered_rows_into_assets(read):
    frame = read({"saved 2025-07-04.csv": CLEAN.set_axis([f"T{row}" for row in range(80)]).to_csv()})
    assert list(frame.columns) == list(CLEAN.columns) and frame.index[-1] == "T79"


def test_a_column_without_a_heading_can_be_named_by_its_number(read):
    with pytest.raises(InputError, match="--price-column; it has column 1, column 3"):
        read(dict(list(WITHOUT_HEADINGS.items())[:3]))
    assert_clean(read(WITHOUT_HEADINGS, price_column="column 6"))


def test_a_close_of_zero_is_a_gap_only_on_a_day_without_trading(read):
    frame = bars("AAA")
    frame.iloc[5, 3] = 0
    with pytest.raises(InputError, match="AAA on 2025-03-10 is 0"):
        read({"AAA.csv": frame.to_csv()})
    frame.iloc[5, 4] = 0
    with pytest.warns(DataWarning, match="gap"):
        assert_clean(read({"AAA.csv": frame.to_csv()}), CLEAN[["AAA"]].drop(DAYS[5]))


@pytest.mark.parametrize("kept", [4, 14, -3])
def test_a_truncated_file_is_named_and_loses_its_last_line(read, kept):
    files = each_stock(lambda name: bars(name).iloc[:, :4].to_csv(float_format="%.2f", lineterminator="\n"))
    lines = files["BBB.csv"].splitlines()
    with pytest.warns(DataWarning, match="BBB.csv: the file is cut short in line 51"):
        frame = read(files | {"BBB.csv": "\n".join([*lines[:50], lines[50][:kept]])})
    assert_clean(frame, CLEAN.assign(BBB=CLEAN["BBB"][:49]))


def test_archives_and_sheets(tmp_path, monkeypatch):
    with (
        zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        pd.ExcelWriter(tmp_path / "all.xlsx") as book,
    ):
        archive.writestr("__MACOSX/._AAA.csv", "\0\5")
        pd.DataFrame({"Notes": ["Made up."]}).to_excel(book, sheet_name="notes")
        for name in CLEAN:
            archive.writestr(f"prices/{name}.csv", bars(name).to_csv())
            bars(name).to_excel(book, sheet_name=name)
    assert_clean(read_prices(tmp_path / "all.zip"))
    assert_clean(read_prices(tmp_path / "all.xlsx"))
    (tmp_path / "large.gz").write_bytes(gzip.compress(b"1" * 10_000))
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 8_000)
    for name in ("all.zip", "large.gz"):
        with pytest.raises(InputError, match="over the limit"):
            read_prices(tmp_path / name)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (side_by_side([CLEAN[name].rename("Close") for name in CLEAN]), "side by side.*names no asset"),
        ({"wide.csv": CLEAN.set_axis(["Close"] * 3, axis=1).to_csv()}, "several columns headed Close"),
        (
            {
                "one.csv": bars("AAA", "a b c d e")
                .assign(a=lambda bar: (bar.b + bar.c) / 2, d=lambda bar: 0.3 * bar.b + 0.7 * bar.c)
                .iloc[:, [0, 3, 1, 2]]
                .to_csv()
            },
            "--price-column",
        ),
        (
            {"long.csv": long().to_csv(index=False).replace(f",{CLEAN.iloc[70, 1]},1070", ",n.q.,1070")},
            "line 152, BBB on 2025-06-09: 'n.q.'",
        ),
        (
            each_stock(lambda name: bars(name).to_csv())
            | {"BBB.csv": bars("BBB").to_csv().replace("2025-06-09", "soon")},
            "BBB.csv, line 72: 'soon'",
        ),
        ({"cut.parquet": CLEAN.to_parquet()[:-20]}, "cut short"),
        ({"cut.zip": b"PK\x03\x04 and no more"}, "cut short"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_sure_is_refused(read, files, message):
    with pytest.raises(InputError, match=message):
        read(files)


def test_words_that_turn_up_in_a_later_chunk_are_read(read, monkeypatch):
    monkeypatch.setattr(bulk, "_CELLS_AT_ONCE", 1)
    days = pd.bdate_range("2000-01-03", periods=4500, name="date")
    frame = pd.DataFrame({"A": np.arange(4500) / 4 + 1, "B": 7.25}, days)
    assert_clean(read({"wide.csv": frame.to_csv().replace(",1101.25,", ',"1,101.25",')}), frame)


def test_a_long_read_reports_its_progress(read, monkeypatch, capsys):
    monkeypatch.setattr("fastabc._runtime.progress_bar._DELAY", 0)
    read(each_stock(lambda name: bars(name).to_csv()), progress=True)
    assert "reading prices" in capsys.readouterr().err


def test_codes_under_an_unknown_heading_keep_zeros_that_come_late(read):
    codes = dict(zip(CLEAN, ["123456", "001004", "012141"], strict=True))
    text = long(symbol="gvkey").replace({"gvkey": codes}).to_csv(index=False)
    assert_clean(read({"long.csv": text}), CLEAN.rename(columns=codes).sort_index(axis=1))


@pytest.mark.parametrize("row", [0, 40, 41, 42, 43, 79])
@pytest.mark.parametrize("frame", [CLEAN, bars("AAA")], ids=["wide", "one stock"])
def test_a_row_with_an_extra_cell_is_refused_wherever_a_chunk_starts(read, monkeypatch, frame, row):
    monkeypatch.setattr(bulk, "_CELLS_AT_ONCE", 1)
    monkeypatch.setattr(bulk, "_LEAST_ROWS_AT_ONCE", 1)
    lines = frame.to_csv(float_format="%.4f").splitlines()
    lines[row + 1] = lines[row + 1].replace(",", ",1,", 1)
    with pytest.raises(InputError, match=f"line {row + 2}: .* no heading"):
        read({"AAA.csv": "\n".join(lines) + "\n"})


def test_the_shared_inputs_that_were_misread_give_what_is_expected(shared):
    folders = sorted((shared / "inputs" / "exports").iterdir())
    assert len(folders) > 3
    for folder in folders:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            frame = read_prices(next(path for path in folder.iterdir() if path.stem not in ("expected", "command")))
        expected = pd.read_csv(folder / "expected.csv", index_col=0, parse_dates=True)
        assert list(frame.index) == list(expected.index) and list(frame) == list(expected), folder.name
        np.testing.assert_allclose(frame, expected, rtol=1e-7)
