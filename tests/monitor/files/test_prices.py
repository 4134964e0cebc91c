import datetime
import gzip
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.exports.frames import closes_frame, render
from monitor.files import ReadOptions
from monitor.files.prices import read_prices

ONE = [("2024-03-13", "X", 1234.5), ("2024-03-14", "X", 1240.25)]
TWO = [("2024-03-13", "A", 1.5), ("2024-03-13", "B", 20), ("2024-03-14", "A", 1.75)]


def rows_of(path, **options):
    closes = read_prices(path, ReadOptions(**options)).closes
    return list(zip(map(str, closes.dates), closes.symbols, closes.values.tolist(), strict=True))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "X.csv"

    def rows(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rows_of(path, **options)

    return rows


def test_every_vendors_download_reads_as_expected(vendor_data):
    folder = vendor_data / "downloads"
    for case in json.loads((folder / "expected.json").read_text()):
        rows = rows_of(folder / case["file"])
        for symbol, wanted in case["series"].items():
            own = [[d, x] for d, s, x in rows if s == symbol or len(case["series"]) == 1]
            found = len(own), own[0], own[-1]
            assert found == (wanted["n"], wanted["first"], wanted["last"]), case["file"]


@pytest.mark.parametrize(
    "content",
    [
        "Date,Close\n2024-03-14,1240.25\n2024-03-13,1234.5",
        "Date,Close,Adj Close\n2024-03-13,1,1234.5\n2024-03-14,2,1240.25\n2024-03-15,null,null\n",
        "Kurse\n\nDatum;Erster;Schlusskurs\n13.03.24;1;1.234,50 €\n"
        "14.03.24;1;1.240,25 €\nQuelle: X\n",
        "Date\tClôture (EUR)\r13 mars 2024\t1\u202f234,5\r14 mars 2024\t1\u202f240,25\r",
        'Date,Price\n"Wed, Mar 13, 2024","$1,234.50"\n"March 14th, 2024","$1,240.25"\n',
        "<TICKER>,<DATE>,<CLOSE>\nX,20240313,1234.5\nX,20240314,1240.25\n",
        "2024.03.13,00:00,1230,1240,1220,1234.5,7\n2024.03.14,00:00,1235,1250,1230,1240.25,9\n",
        "time|close\n1710288000|1'234.5\n1710374400|1'240.25\n",
        "Date  Close\n13-Mar-24   1234.5\n14-Mar-24   1240.25\n",
        ",Date,Close\n0,45364,1234.5\n1,45365,1240.25\n",
        '"X.Open","X.Close"\n"2024-03-13",1,1234.5\n"2024-03-14",1,1240.25\n',
        "Date,Close\n2024-03-13 00:00:00+09:00,1234.5\nDate,Close\n"
        "2024-03-14T00:00+09:00,1240.25\n",
        '"Date,Close"\n"2024-03-13,1234.5"\n"2024-03-14,1240.25"\n',
        "As of,2024-03-15\nDate,Close\n2024-03-13,1234.5\n2024-03-14,1240.25\nTotal,2474.75\n",
        '{"data": [{"date": "2024-03-13", "c": 1234.5}, {"date": "2024-03-14", "c": 1240.25}]}',
        "日付,始値,終値\n2024年3月13日,1,1234.5\n2024年3月14日,1,1240.25\n".encode("cp932"),
        "Дата;Цена\n13.03.2024;1234,5\n14.03.2024;1240,25\n".encode("cp1251"),
        "Date\tClose\n2024-03-13\t1234.5\n2024-03-14\t1240.25\n".encode("utf-16"),
        # The content is the test's name, which must not depend on when a worker collects it.
        gzip.compress(b"Date,Close\n2024-03-13,1234.5\n2024-03-14,1240.25\n", mtime=0),
    ],
)
def test_one_instrument_is_read_however_it_is_written(read, content):
    assert read(content) == ONE


@pytest.mark.parametrize(
    "content",
    [
        "date,A,B\n2024-03-13,1.5,20\n2024-03-14,1.75,\n",
        "Day,Ticker,Volume,Last\n2024-03-13,A,9,1.5\n2024-03-14,A,9,1.75\n2024-03-13,B,9,20\n",
        "2024-03-13,A,1.5\n2024-03-13,B,20\n2024-03-14,A,1.75\n",
        "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n2024-03-13,1,1.5,1,20\n"
        "2024-03-14,1,1.75,,\n",
        ",Close,,Open,\n,A,B,A,B\n2024-03-13,1.5,20,1,1\n2024-03-14,1.75,,1,\n",
        "Date,Close_A,Close_B,Open_A\n2024-03-13,1.5,20,1\n2024-03-14,1.75,,1\n",
        "Date,A,,Date,B\n2024-03-14,1.75,,2024-03-13,20\n2024-03-13,1.5,,,\n",
        "Date,A,B\nCurrency,USD,USD\n2024-03-13,1.5,20\n2024-03-14,1.75,#N/A N/A\n",
        "Symbol,2024-03-13,2024-03-14\nA,1.5,1.75\nB,20,\n",
        "\n".join(json.dumps({"symbol": s, "date": d, "close": x}) for d, s, x in TWO),
    ],
)
def test_several_instruments_are_read_in_any_layout(read, content):
    assert read(content) == TWO


def test_tickers_that_are_also_words_or_numbers_stay_tickers(read):
    symbols = ["C", "LOW", "NA", "7203", "V", "T", "PX", "KO"]
    rows = read(f"date,{','.join(symbols)}\n2024-03-13,{','.join('12345678')}\n")
    assert [symbol for _, symbol, _ in rows] == symbols


def test_local_midnights_written_in_utc_keep_their_dates(read):
    days = pd.bdate_range("2024-03-25", periods=10, tz="Europe/Berlin")
    rows = read("date,X\n" + "".join(f"{int(day.timestamp())}000,1\n" for day in days))
    assert [row[0] for row in rows] == list(days.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("date,X\n03/04/2024,1\n", "line 2: .* March or April", {"day_first": True}, "2024-04-03"),
        ("date;X\n2024-03-13;1.234\n", "--decimal", {"decimal": ","}, 1234),
        ('date,X\n2024-03-13,"1,234"\n', "--decimal", {"decimal": ","}, 1.234),
        ("date,Bid,Ask\n2024-03-13,1,2\n", "--column", {"column": "ask"}, 2),
        ("2024-03-13,1,2\n", "--column", {"column": "3"}, 2),
        ("date,Nestlé\n2024-03-13,1\n".encode("cp1252"), "--enc", {"encoding": "cp1252"}, "Nestlé"),
        ("date,X\n2024-03-13,1\n2024-03-13,2\n", "one close", {"skip_bad_rows": True}, 2),
        ("date,X\n2024-02-30,1\n2024-03-13,2\n", "line 2", {"skip_bad_rows": True}, 2),
        ("date,X\nsoon,1\n2024-03-13,2\n", "line 2", {"skip_bad_rows": True}, 2),
        ("date,X\n2024-03-12,1,5\n2024-03-13,2\n", "more fields", {"skip_bad_rows": True}, 2),
        ("date,X\n2024-03-12,1e999\n2024-03-13,2\n", "not a number", {"skip_bad_rows": True}, 2),
    ],
)
def test_what_is_unclear_is_refused_until_an_option_settles_it(
    read, content, message, options, first
):
    with pytest.raises(InputError, match=message):
        read(content)
    assert first in read(content, **options)[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,X\n", "no rows"),
        ("a,b\n1,2\n", "no column holds dates"),
        ("date,X\n13/01/2024,1\n01/14/2024,2\n", "one way"),
        ("date,A,B\n2024-03-12,1,2\n2024-03-13,1", "middle of this line"),
        ('date,X,Note\n2024-03-12,1,"oops\n2024-03-13,1,\n', "quote"),
        ('{"date": "2024-03-12", "X": 1}\n{"date": ', "line 2"),
        ("[" * 100_000, "nested"),
        (b"PAR1 and no more", "Parquet"),
        (b"PK\x03\x04 and no more", "damaged"),
        ("date," + ",".join(f"S{i}" for i in range(5001)) + "\n2024-03-12" + ",1" * 5001, "limit"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=f"X.csv.*{message}"):
        read(content)


def test_one_instruments_fields_in_an_unknown_language_are_not_four_instruments(read):
    rng = np.random.default_rng(0)
    opens, closes = 100 + rng.normal(size=(2, 30))
    columns = {"ku": opens, "ka": np.maximum(opens, closes) + 1, "ki": np.minimum(opens, closes)}
    text = pd.DataFrame(
        {**columns, "ko": closes}, pd.bdate_range("2024-01-01", periods=30)
    ).to_csv()
    with pytest.raises(InputError, match="--column"):
        read(text)
    assert read(text, column="ko")[0][1:] == ("X", closes[0])


def test_workbooks_archives_and_parquet_are_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Prices")
    for row in (["Closes"], [], ["Date", "A", 7203]):
        sheet.append(row)
    for day in (12, 13, 14):
        sheet.append([datetime.date(2024, 3, day), 1.125, 3000])
    book.save(path := tmp_path / "book.xlsx")
    assert rows_of(path)[:2] == [("2024-03-12", "A", 1.125), ("2024-03-12", "7203", 3000)]

    (parquet := tmp_path / "[odd].pq").write_bytes(
        render(closes_frame(read_prices(path, ReadOptions()).closes), "parquet")
    )
    with zipfile.ZipFile(archive := tmp_path / "all.zip", "w") as file:
        file.write(parquet)
    assert rows_of(parquet) == rows_of(archive) == rows_of(path)

    book.copy_worksheet(sheet)["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="trim"):
        rows_of(path)
    del book["Prices Copy"]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        rows_of(path)
    assert len(rows_of(path, sheet="Prices")) == 6


@given(
    cents=st.lists(st.integers(1, 10**9), min_size=15, max_size=30),
    start=st.dates(datetime.date(1975, 1, 1), datetime.date(2025, 1, 1)),
    spelling=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d, %Y", "%Y%m%d"]
    ),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_regional_spelling_gives_the_same_closes(
    read, cents, start, spelling, marks, separator, encoding
):
    days = pd.date_range(start, periods=len(cents))
    numbers = [f"{c / 100:,.2f}".translate(str.maketrans(",.", marks)) for c in cents]
    frame = pd.DataFrame({"Date": days.strftime(spelling), "Último": numbers})
    rows = read(frame.to_csv(sep=separator, index=False).encode(encoding))
    assert rows == [(f"{d:%Y-%m-%d}", "X", c / 100) for d, c in zip(days, cents, strict=True)]


PIECES = [
    *',;\t"\n\n\n .-{}[]:',
    "date",
    "Close",
    "symbol",
    "A",
    "2024-03-13",
    "1/2/03",
    "1.5",
    "0",
]


@settings(max_examples=600)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_anything_gives_closes_or_a_message(read, content):
    try:
        rows = read(content)
    except InputError as error:
        message = str(error)
    else:
        message = "X.csv"
        assert all(date != "NaT" and np.isfinite(close) for date, _, close in rows)
    assert message.startswith("X.csv")


@pytest.mark.parametrize(
    "content",
    [
        "Date,Close,Note\n2024-03-13,1234.5,\n2024-03-14,1240.25",
        "Date;Close\n2024-03-13;1234.5\n2024-03-14;1240.25\n\ncursor\n\nINDEX;TOTAL\n0;2\n",
        "Date,Close\n2024-03-13,1234.5\n2024-03-14,1240.25\n\nDate,Dividends\n2024-03-12,0.5\n",
        "Date,Close\n"
        + "2024/03/13 1234.5\n2024/03/14 1240.25\n".translate(
            {code: code + 0xFEE0 for code in range(0x2E, 0x3A)} | {0x20: ","}
        ),
    ],
    ids=["no empty last cell", "paging below", "dividends below", "full width"],
)
def test_what_surrounds_or_spells_the_closes_does_not_change_them(read, content):
    assert read(content) == ONE


@pytest.mark.parametrize(
    ("symbol", "page"),
    [
        ("Сбербанк", "cp1251"),
        ("ЛУКОЙЛ", "cp1251"),
        ("贵州茅台", "gb18030"),
        ("台積電", "cp950"),
        ("トヨタ", "cp932"),
        ("현대자동차", "cp949"),
        ("Société Générale", "cp1252"),
    ],
)
def test_the_code_page_advised_is_one_in_which_the_symbol_is_a_word(read, symbol, page):
    with pytest.raises(InputError, match=f"{symbol}.*--encoding {page}"):
        read(f"date,{symbol}\n2024-03-13,1\n".encode(page))


def test_an_accent_composed_in_only_some_rows_makes_no_second_symbol(read):
    rows = read("date,symbol,close\n2024-03-13,Nestle\u0301,1\n2024-03-14,Nestl\u00e9,2\n")
    assert {symbol for _, symbol, _ in rows} == {"Nestl\u00e9"}
