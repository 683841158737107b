"""One made-up price history, and some ways of saving it."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd

RNG, DAYS = np.random.default_rng(2), pd.bdate_range("2025-03-03", periods=80, name="date")
OPENS = [20, 55, 8] * np.exp(RNG.normal(0, 0.015, (80, 3)).cumsum(axis=0))
CLEAN = pd.DataFrame(
    np.vstack([OPENS[1:], OPENS[-1]]) * RNG.normal(1, 0.002, (80, 3)), DAYS, ["AAA", "BBB", "NA"]
).round(2)


def bars(name, headings="Open High Low Close Volume"):
    close, start = CLEAN[name], OPENS[:, CLEAN.columns.get_loc(name)].round(2)
    high, low = np.maximum(close, start) * 1.004, np.minimum(close, start) * 0.995
    frame = pd.concat([close * 0 + start, high, low, close, close * 0 + 1000 + np.arange(80)], axis=1)
    return frame.round(2).set_axis(headings.split(), axis=1)


def long(headings="Open High Low Close Volume", symbol="symbol"):
    return pd.concat({name: bars(name, headings) for name in CLEAN}, names=[symbol]).reset_index()


def assert_clean(frame, wanted=CLEAN):
    assert list(frame.columns) == list(wanted.columns) and list(frame.index) == list(wanted.index)
    np.testing.assert_allclose(frame, wanted, rtol=1e-9)


SHORT = CLEAN[:15]
STOCKS = {name: bars(name)[:15].to_csv().encode() for name in CLEAN}
DAY_FILES = {day: rows.drop(columns="date").to_csv(index=False).encode() for day, rows in long().groupby("date")}
LAYOUTS = [
    {f"{name}.csv": text for name, text in STOCKS.items()},
    {f"{name}.csv.gz": gzip.compress(text) for name, text in STOCKS.items()},
    {f"{name}/daily.csv": text for name, text in STOCKS.items()},
    {f"{name}/1d/data.csv": text for name, text in STOCKS.items()},
    {f"Ticker={name}/part-0.parquet": bars(name)[:15].to_parquet() for name in CLEAN},
    {f"{name}/part-{place:05}-c000.parquet": bars(name)[:15].to_parquet() for place, name in enumerate(CLEAN)},
    {f"sym={name}/half={half}/0.csv": bars(name)[half:15:2].to_csv().encode() for name in CLEAN for half in (0, 1)},
    *(
        {day.strftime(pattern): DAY_FILES[day] for day in SHORT.index}
        for pattern in ("%Y%m%d.csv", "%Y/%m/%d.csv", "EQ%d%m%y.csv", "cm%d%b%Ybhav.csv")
    ),
]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()
