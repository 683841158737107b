"""Tables that were made to be looked at: web pages, and what pandas and R print."""

import pandas as pd
import pytest

from fastabc import DataWarning, InputError, read_prices
from fastabc._files.asset_table import read_asset_table
from fastabc._files.formats.grid import Dialect
from tests.support.price_files import (
    CLEAN,
    assert_clean,
    bars,
    long,
)

pytestmark = pytest.mark.filterwarnings("error::fastabc.DataWarning")

BAR, ONE = bars("AAA"), CLEAN[["AAA"]]
BY_SYMBOL = long().set_index(["symbol", "date"])


@pytest.fixture
def save(tmp_path):
    def write(text, name="AAA.txt"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return write


def page(*rows, head=""):
    return f"<html><head>{head}</head><body><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></body></html>"


def holdings(path):
    return read_asset_table(path, Dialect(), ["A", "B"]).settings["holdings"]


@pytest.mark.parametrize("write", [pd.DataFrame.to_string, pd.DataFrame.to_html])
@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (CLEAN, CLEAN),
        (CLEAN.rename_axis(index=None), CLEAN),
        (CLEAN.rename_axis(columns="Ticker"), CLEAN),
        (BAR.assign(end=BAR.index + pd.Timedelta("23:59:59")), ONE),
        (BAR.shift(16, "h"), ONE),
        (BAR.assign(**{"Adj Close": BAR.Close}), ONE),
        (BAR.reset_index().assign(note=["a b"] + [""] * 79)[["date", "note", "Open", "Close"]], ONE),
        (long(), CLEAN),
        (BY_SYMBOL, CLEAN),
        (BY_SYMBOL.swaplevel().sort_index(), CLEAN),
    ],
)
def test_a_frame_reads_as_it_was_printed(save, write, frame, expected):
    assert_clean(read_prices(save(write(frame))), expected)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_dates_with_no_heading_do_not_shift_the_rest(save, separator):
    assert_clean(read_prices(save(BAR.to_csv(sep=separator, index_label=False))), ONE)


@pytest.mark.parametrize(
    "text",
    [BAR.to_string(max_rows=10), BAR.to_html(max_rows=10), BAR.to_string(max_cols=4), BAR.to_string(line_width=40)],
    ids=["rows", "a page's rows", "columns", "wrapped"],
)
def test_a_frame_that_was_printed_in_part_is_refused(save, text):
    with pytest.raises(InputError, match="parts left out or wrapped"):
        read_prices(save(text))


def test_a_cell_that_spans_rows_shifts_nothing_and_counts_once(save):
    rows = [
        "<th>Account<th>Symbol<th>Quantity<th>Cost",
        "<td rowspan=3>Main<td>A<td>100<td>7",
        "<td rowspan=2>B<td rowspan=2>30<td>9",
        "<td>11",
    ]
    assert holdings(save(page(*rows))) == {"A": 100, "B": 30}


@pytest.mark.parametrize(
    "cell",
    [
        "100<sup>1</sup>", "100<sup><a href='#note'>[2]</a></sup>", "100¹", "<span style='display: none'>7</span>100",
        "<span hidden>7</span>100", "<span class='key'>7</span>100", "100<span class=sr-only>7</span>",
        "1<b>0</b>0<!-- 7 --><script>7</script>", "<del>90</del> 100", "<span class=wide>100</span>",
        "<table><tr><td>100<td>shares</table>",
    ],
)  # fmt: skip
def test_only_what_shows_is_part_of_a_number(save, cell):
    style = "<style>/* x */ .key, #other {display:none} @media print { .wide {display:none} }</style>"
    assert holdings(save(page("<th>Symbol<th>Quantity", f"<td>A<td>{cell}", head=style))) == {"A": 100}


@pytest.mark.parametrize("cell", ["100<br>50", "<div>100</div><div>50</div>", "100<sup>50</sup>"])
def test_two_numbers_in_a_cell_are_not_joined(save, cell):
    with pytest.raises(InputError, match="not a number"):
        holdings(save(page("<th>Symbol<th>Quantity", f"<td>A<td>{cell}")))


@pytest.mark.parametrize("cell", ["<button><b>A</b></button>", "A <button>Trade</button>"])
def test_a_button_is_the_name_only_when_it_stands_alone(save, cell):
    assert holdings(save(page("<th>Symbol<th>Quantity", f"<td>{cell}<td>100"))) == {"A": 100}


def test_a_hidden_row_is_left_out_with_a_warning(save):
    text = page("<th>Symbol<th>Quantity", "<td>A<td>100").replace("</table>", "<tr hidden><td>B<td>5</table>")
    with pytest.warns(DataWarning, match="rows that the page hides"):
        assert holdings(save(text)) == {"A": 100}


def test_a_page_may_name_its_encoding_and_start_late(save):
    frame = CLEAN.set_axis(["万科", "B", "C"], axis=1)
    text = f"<html><meta charset='gbk'><script>{'x' * 200_000}</script>{frame.to_html()}"
    assert_clean(read_prices(save(text.encode("gbk"))), frame)
