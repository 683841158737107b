"""A workbook is read as its cells show, or refused by the cell."""

import datetime
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from fastabc import InputError, read_prices
from fastabc._files.asset_table import read_asset_table
from fastabc._files.formats.grid import Dialect
from fastabc._files.matrix import read_matrix

PRICES = [["date", "A", "B"], *([f"2024-01-1{day}", 10.5 + day, 20.25 - day] for day in range(5))]


@pytest.fixture(params=["openpyxl", "xlsxwriter"])
def save(request, tmp_path):
    """Write rows, in which a pair is a value and its number format."""
    path = tmp_path / "book.xlsx"

    def cells(rows):
        for row, values in enumerate(rows):
            for column, cell in enumerate(values):
                yield row, column, *(cell if isinstance(cell, tuple) else (cell, "General"))

    def with_openpyxl(rows, merged=()):
        book = openpyxl.Workbook()
        for row, column, value, style in cells(rows):
            book.active.cell(row + 1, column + 1, value).number_format = style
        for area in merged:
            book.active.merge_cells(area)
        book.save(path)
        return path

    def with_xlsxwriter(rows, merged=()):
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for area in merged:
                sheet.merge_range(area, None)
            for row, column, value, style in cells(rows):
                sheet.write(row, column, value, book.add_format({"num_format": style}))
        return path

    return with_openpyxl if request.param == "openpyxl" else with_xlsxwriter


def assets(path):
    return read_asset_table(path, Dialect(), ["A", "B", "C"])


@pytest.mark.parametrize(
    ("read", "rows", "cell"),
    [
        (assets, [["name", "holdings"], ["A", "=100*5"], ["B", 7]], "B2"),
        (assets, [["name", "holdings"], ["A", "=100*5"]], "B2"),
        (assets, [["name", "holdings"], ["A", 5], ['="B"', 7]], "A3"),
        (assets, [["name", "sector"], ["A", "x"], ["B", "=B2"]], "B3"),
        (assets, [["name", "holdings", '="max_weight"'], ["A", 5, 0.1]], "C1"),
        (read_prices, [*PRICES, ["2024-01-15", 16, "=C6"]], "C7"),
        (read_prices, [*PRICES, [("=A6+1", "yyyy-mm-dd"), 16, 17]], "A7"),
        (read_prices, [PRICES[0], *([*row[:2], "=B2*2"] for row in PRICES[1:])], "C2"),
        (read_prices, [["date", "A", '="B"'], *PRICES[1:]], "C1"),
        (lambda path: read_matrix(path, Dialect()), [["name", "A", "B"], ["A", 0.04, 0.01], ["B", "=C2", 0.09]], "B3"),
    ],
)
def test_a_formula_with_no_value_is_refused_by_its_cell(save, read, rows, cell):
    with pytest.raises(InputError, match=f"cell {cell} holds a formula with no stored value"):
        read(save(rows))


def test_a_formula_in_a_total_does_no_harm(save):
    assert assets(save([["name", "holdings"], ["A", 5], ["Total", "=SUM(B2)"]])).settings == {"holdings": {"A": 5}}
    assert read_prices(save([*PRICES, ["Average", "=AVERAGE(B2:B6)", "=AVERAGE(C2:C6)"]])).shape == (5, 2)


def test_a_formula_that_was_calculated_gives_its_value_even_zero(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.calc_on_load = False  # as a spreadsheet program saves it
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["name", "A", "B"])
        sheet.write(0, 1, "holdings")
        sheet.write_formula(1, 1, "=100*5", None, 500)
        sheet.write_formula(2, 1, "=1-1", None, 0)
    assert assets(tmp_path / "book.xlsx").settings == {"holdings": {"A": 500, "B": 0}}


@pytest.mark.parametrize("heading", ["max_weight (%)", "max_weight（％）", "max_weight"])
def test_a_cell_that_shows_a_percentage_is_that_percentage(save, heading):
    plain = 0.073 if heading == "max_weight" else 7.5
    rows = [["name", heading], ["A", (0.15, "0%")], ["B", (12.5, '0.0"%"')], ["C", plain]]
    expected = {"A": 0.15, "B": 0.125, "C": 0.073 if heading == "max_weight" else 0.075}
    assert assets(save(rows)).settings["max_weight"] == expected


def test_a_percent_sign_in_a_row_of_units_counts(save):
    rows = [["name", "expected_return", "holdings"], [None, "%", "shares"], ["A", 7, 100]]
    assert assets(save(rows)).settings == {"expected_return": {"A": 0.07}, "holdings": {"A": 100}}


def test_a_merged_cell_covers_all_its_rows(save):
    rows = [
        ["My account"], ["name", "group", "lot_size"], [], ["A", "banks", 10], ["B", None, 100], ["C", "oil", None],
    ]  # fmt: skip
    table = assets(save(rows, merged=["A1:C1", "A2:A3", "B2:B3", "C2:C3", "B4:B5", "C5:C6"]))
    assert table.groups == {"banks": ["A", "B"], "oil": ["C"]}
    assert table.settings == {"lot_size": {"A": 10, "B": 100, "C": 100}}


def test_a_ticker_that_is_merged_over_its_dates_names_them_all(save):
    rows = [[name if day == 0 else None, f"2024-01-1{day}", 10 + day] for name in "AB" for day in range(4)]
    frame = read_prices(save([["ticker", "date", "close"], *rows], merged=["A2:A5", "A6:A9"]))
    assert frame.to_dict("list") == {"A": [10, 11, 12, 13], "B": [10, 11, 12, 13]}


@pytest.mark.parametrize("time", [0, 0.625])
@pytest.mark.parametrize("built_in", [0, 31, 57, 58])
def test_chinese_built_in_date_formats_are_dates(tmp_path, built_in, time):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": built_in})
        sheet.write_row(0, 0, ["日期", "A"])
        for day in range(4):
            sheet.write(day + 1, 0, 45293 + day + time, style)
            sheet.write(day + 1, 1, 10.125 + day)
    styles = zipfile.ZipFile(tmp_path / "book.xlsx").read("xl/styles.xml").decode()
    assert re.search(f'<xf numFmtId="{built_in}"', styles) and "formatCode" not in styles
    frame = read_prices(tmp_path / "book.xlsx")
    assert list(frame.index.date) == [datetime.date(2024, 1, day) for day in range(2, 6)]
    assert frame["A"].tolist() == [10.125, 11.125, 12.125, 13.125]


@pytest.mark.parametrize("style", ['0.00"%"', r"0.00\%", '0.00" (5% tax)"', "0.00_%", "0.00;-0.00%", "[$%-409]0.00"])
def test_a_percent_sign_that_is_only_a_label_leaves_prices_and_holdings_alone(save, style):
    rows = [PRICES[0], *([day, (first, style), second] for day, first, second in PRICES[1:])]
    assert read_prices(save(rows))["A"].tolist() == [10.5, 11.5, 12.5, 13.5, 14.5]
    assert assets(save([["name", "holdings"], ["A", (200, style)]])).settings == {"holdings": {"A": 200}}


def test_a_percent_sign_in_a_remark_leaves_a_rate_alone(save):
    rows = [["name", "max_weight"], ["A", (0.15, '0.00" (of 100%)"')]]
    assert assets(save(rows)).settings == {"max_weight": {"A": 0.15}}


def test_the_mark_of_a_footnote_is_no_digit(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["name", "A"])
        sheet.write(0, 1, "holdings")
        sheet.write_rich_string(1, 1, "100", book.add_format({"font_script": 1}), "1")
    assert assets(tmp_path / "book.xlsx").settings == {"holdings": {"A": 100}}


def test_a_chart_beside_a_hidden_sheet_says_how_to_read_it(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        picture, sheet, chart = book.add_chartsheet(), book.add_worksheet("data"), book.add_chart({"type": "line"})
        for row, cells in enumerate(PRICES):
            sheet.write_row(row, 0, cells)
        chart.add_series({"values": "=data!$B$2:$B$6"})
        picture.set_chart(chart)
        sheet.hide()
    with pytest.raises(InputError, match=r"hidden one \(data\), name it with --sheet"):
        read_prices(tmp_path / "book.xlsx")
    assert read_prices(tmp_path / "book.xlsx", sheet="data").shape == (5, 2)


def test_an_old_binary_workbook_is_read_as_it_shows(tmp_path):
    def style(number_format):
        return xlwt.easyxf(num_format_str=number_format)

    book = xlwt.Workbook()
    prices, table = book.add_sheet("prices"), book.add_sheet("table")
    for column, heading in enumerate(["日期", "代码", "收盘"]):
        prices.write(0, column, heading)
    prices.write_merge(1, 4, 1, 1, 11, style("000000"))
    for day in range(1, 5):
        prices.write(day, 0, datetime.date(2024, 1, day), style("m/d/yy"))
        prices.write(day, 2, 10.125 + day)
    for row, cells in enumerate([["name", "max_weight"], ["A", 0.15]]):
        for column, cell in enumerate(cells):
            table.write(row, column, cell, style("0%"))
    book.save(path := tmp_path / "book.xls")
    frame = read_prices(path)
    assert frame.to_dict("list") == {"000011": [11.125, 12.125, 13.125, 14.125]} and frame.index[1].day == 2
    assert assets(path).settings == {"max_weight": {"A": 0.15}}


def test_an_xml_workbook_is_read_as_it_shows(tmp_path):
    def cell(value, kind="String", attributes=""):
        return f'<ss:Cell {attributes}><ss:Data ss:Type="{kind}">{value}</ss:Data></ss:Cell>'

    rows = [
        cell("name") + cell("sector") + cell("holdings") + cell("max_weight"),
        cell("A") + cell("R&D", attributes='ss:MergeDown="1"') + cell(1.125, "Number"),
        cell("B") + cell(0.15, "Number", 'ss:Index="4" ss:StyleID="share"'),
    ]
    (path := tmp_path / "fund.xls").write_text(
        '\ufeff\ufeff<?xml version="1.0"?><ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        '<ss:Styles><ss:Style ss:ID="share"><ss:NumberFormat ss:Format="Percent"/></ss:Style></ss:Styles>'
        f'<ss:Worksheet ss:Name="Holdings"><ss:Table>{"".join(f"<ss:Row>{row}</ss:Row>" for row in rows)}</ss:Table>'
        "</ss:Worksheet></ss:Workbook>",
        encoding="utf-8",
    )
    table = assets(path)
    assert table.settings == {"holdings": {"A": 1.125}, "max_weight": {"B": 0.15}} and table.groups == {
        "r&d": ["A", "B"]
    }


def test_a_workbook_in_the_strict_format_is_read(save):
    path, expected = save(PRICES), read_prices(save(PRICES))
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            content = re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", content)
            book.writestr(name, content.replace(b"<workbook ", b'<workbook conformance="strict" '))
    assert read_prices(path).equals(expected)
