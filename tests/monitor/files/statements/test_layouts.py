"""Invented statements, in the layouts of several countries' brokers."""

import datetime
import json

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.files import ReadOptions
from monitor.files.statements.reading import read_statement
from monitor.files.statements.terms import spelled_option

# A text, and its date, its units and its cash.
LAYOUTS = {
    "home-made": (
        "Ticker,Quantity\nAAA,10\nBBB,(5)\nAAA,2\nCash,100\ncash:EUR,7\n",
        (None, {"AAA": 12, "BBB": -5}, {"USD": 100, "EUR": 7}),
    ),
    "tickers that are words": (
        "Symbol,Name,Qty,Price,Value,Type\nCASH,Cash Bank Inc,2,50,100,Cash\nUSD,Ultra ETF,1,30,30,"
        "Cash\nNA,National,3,10,30,Short\nTTL,Total,3,10,30,Cash\n"
        "BND,Total Bond ETF,3,1.5,4.5,Cash\n",
        (None, {"CASH": 2, "USD": 1, "NA": -3, "TTL": 3, "BND": 3}, {}),
    ),
    "a date and an account on every row": (
        '"COB Date","Symbol","CUSIP #","Security Description","Account #","Quantity","Price ($)",'
        '"Value ($)"\n"3/13/2026","AAA","000000AA1","ALPHA","11-222","1,200","10.00","12,000.00"\n'
        '"3/13/2026","--","990000001","ML BANK DEPOSIT PROGRAM","11-222","55","1.00","55.00"\n'
        '"3/12/2026","AAA","000000AA1","ALPHA","11-222","900","10.00","9,000.00"\n',
        ("2026-03-13", {"AAA": 1200}, {"USD": 55}),
    ),
    "trades, then a table for each asset class": (
        "Account Statement for 7654321 (ira) since 3/1/26 through 3/13/26\n\n"
        "Account Trade History\n"
        ",Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price\n"
        ",3/2/26 10:00:00,STOCK,BUY,+50,TO OPEN,AAA,,,STOCK,9.00\n\nEquities\n"
        "Symbol,Description,Qty,Trade Price,Mark,Mark Value\nAAA,Alpha,+50,9.00,10.00,$500.00\n"
        ",OVERALL TOTALS,,,,$500.00\n\nOptions\n"
        "Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value\n"
        "AAA,AAA260619P9.5,19 JUN 26,9.5,PUT,-2,.5,.25,($50.00)\n,OVERALL TOTALS,,,,,,,($50.00)\n\n"
        "Profits and Losses\nSymbol,Description,P/L Open,Mark Value\nAAA,Alpha,$9.00,$450.00\n\n"
        'Account Summary\nNet Liquidating Value,"$1,450.00"\nCash & Sweep Vehicle,"$1,000.00"\n',
        ("2026-03-13", {"AAA": 50, "AAA260619P00009500": -2}, {"USD": 1000}),
    ),
    "prices of different days, and a footer": (
        "Symbol,Quantity,Price,As of,Market Value\nAAA,1,2,2026-03-13,2\nFUND,3,2,2026-03-12,6\n"
        "\nClient number,7654321\n",
        ("2026-03-13", {"AAA": 1, "FUND": 3}, {}),
    ),
    "dates of quotes": (
        "Stück / Nominale;Bezeichnung;WKN;Aktueller Kurs;Wert in EUR;Datum;Zeit\n"
        "2;Alpha;A00001;10,50;21,00;13.03.2026;17:35\n1;Beta;500002;4,00;4,00;12.03.2026;09:00\n",
        (None, {"A00001": 2, "500002": 1}, {}),
    ),
    "groups with their sums on top, and one ticker for two companies": (
        "Ticker,SEDOL,Shares,Market Value\nShares (2),,,30\nAAA,B000001,1,10\nAAA,B000002,2,20\n",
        (None, {"AAA": 1, "AAA:B000002": 2}, {}),
    ),
    "options by columns": (
        "Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put,Side\nAAA,Stock,100,,,,Long\n"
        'AAA,Option,1,"Jun 19, 2026",12,Call,Short\n/ESM6,Future,2,,,,Long\n',
        (None, {"AAA": 100, "AAA260619C00012000": -1, "ESM6": 2}, {}),
    ),
    "pence, with cash above": (
        "Client Name:,Mr A Holder\nClient Number:,7654321\n"
        "Spreadsheet created at,13-03-2026 17:00\n"
        'Stock value:,"1,500.00"\nTotal cash:,250.00\nTotal value:,"1,750.00"\n\n'
        "Code,Stock,Units held,Price (pence),Value (£),Cost (£)\n"
        'AAA,Alpha plc,"1,000",150.00,"1,500.00",900.00\n,Totals,,,"1,500.00",900.00\n',
        ("2026-03-13", {"AAA": 1000}, {"GBP": 250}),
    ),
    "German": (
        "Depotübersicht;Stand: 13.03.2026\n\n"
        "Stück/Nom.;Bezeichnung;WKN;ISIN;Währung;Aktueller Kurs;"
        "Wert in EUR\n1.200;Alpha AG;A00001;DE000A000011;EUR;10,50;12.600,00\n\n"
        "Depotwert;EUR;12.600,00\nKundennummer;7654321\n",
        ("2026-03-13", {"DE000A000011": 1200}, {}),
    ),
    "French": (
        "name;isin;quantity;buyingPrice;lastPrice;amount\n"
        "ALPHA;FR0000000010;12,00;9,1;10,5;126,0\n",
        (None, {"FR0000000010": 12}, {}),
    ),
    "Swedish": (
        "Kontonummer;Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);Valuta\n"
        "7654321;Alfa B;ALFA B;10;1050,50;90,00;SEK\n7654321;Beta;BBB;2;4000,00;1800,00;USD\n",
        (None, {"ALFA B": 10, "BBB": 2}, {}),
    ),
    "headings and subtotals": (
        'Account Number: 7654321\n"Share Holdings  As of 8:21:26 pm Sydney Time, 13 Mar. 2026"\n'
        "Code,Avail Units,Purchase $,Last $,Mkt Value $\nCHESS,,,,\nAAA,100,1,2,200\n"
        "Subtotal,,,,200\nIssuer Sponsored Holdings,,,,\nBBB,10,1,3,30\nSubtotal,,,,30\n"
        "Total,,,,230\n",
        ("2026-03-13", {"AAA": 100, "BBB": 10}, {}),
    ),
    "a fund": (
        "Fund Name:,Alpha ETF\nHoldings:,As of 13-Mar-2026\n\n"
        "Name,Ticker,Identifier,Weight,Shares Held,Local Currency\n"
        "ALPHA,AAA,000000AA1,99.5,1000,USD\n"
        "US DOLLAR,-,999USDZ92,0.5,512.5,USD\n\nPast performance is no guide.\n",
        ("2026-03-13", {"AAA": 1000}, {"USD": 512.5}),
    ),
    "lots under their sum, and sums under their lots": (
        "Symbol,Date Acquired,Quantity,Price,Market Value\nAAA,Various,30,2,60\n"
        "AAA,2020-01-02,10,2,20\nAAA,2021-01-04,20,2,40\nBBB,2020-01-02,5,2,10\n"
        "BBB,2021-01-04,5,2,10\nBBB Total,,10,2,20\nTotal,,,,80\n",
        (None, {"AAA": 30, "BBB": 10}, {}),
    ),
    "sections in two currencies": (
        'Statement,Header,Field Name,Field Value\nStatement,Data,Period,"March 13, 2026"\n'
        "Account Information,Header,Field Name,Field Value\n"
        "Account Information,Data,Base Currency,USD\n"
        "Net Asset Value,Header,Asset Class,Prior Total,Current Total\n"
        "Net Asset Value,Data,Cash,1,32\n"
        "Net Asset Value,Data,Total,1,152\nCash Report,Header,Currency Summary,Currency,Total\n"
        "Cash Report,Data,Ending Cash,Base Currency Summary,32\n"
        "Cash Report,Data,Ending Cash,EUR,10\n"
        "Cash Report,Data,Ending Cash,USD,20\n"
        "Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Close Price,Value\n"
        "Open Positions,Data,Summary,EUR,AAA,10,10,100\nOpen Positions,Data,Lot,EUR,AAA,10,10,100\n"
        "Open Positions,Total,,EUR,,,,100\nOpen Positions,Total,,USD,,,,120\n",
        ("2026-03-13", {"AAA": 10}, {"EUR": 10, "USD": 20}),
    ),
}
RECONCILED = ("trades, then", "pence", "German", "headings", "lots under", "sections")


def summary(read):
    return read.date and str(read.date), {h.symbol: h.units for h in read.holdings}, read.cash


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_from_its_content(statement, name):
    text, expected = LAYOUTS[name]
    read = statement(text)
    assert summary(read) == expected
    assert any(note.startswith("reconciled") for note in read.notes) == name.startswith(RECONCILED)
    assert read.warnings == ()
    assert not any(private in repr(read) for private in ("7654321", "Holder"))


def test_a_value_is_in_the_currency_of_its_price(statement):
    [pence] = statement(LAYOUTS["pence, with cash above"][0]).holdings
    assert (pence.currency, pence.value, pence.base_value) == ("GBp", 150_000, 1500)
    read = statement(
        "Symbol;Antal;Senaste;Valuta;Värde\nAAA;10;10,0;SEK;100,0\nBBB;2;5,0;USD;95,0\n"
    )
    assert read.currency == "SEK"
    assert (read.holdings[1].value, read.holdings[1].base_value) == (10, 95)


def test_a_bond_has_its_terms_and_a_bond_fund_is_a_share(statement):
    bond, fund = statement(
        "Symbol,Description,Asset Class,Quantity,Price,Value\n"
        "91282CAA1,US TREASURY NOTE 4.125% DUE 02/15/34,Fixed Income,5000,99,4950\n"
        "TLT,20 YEAR TREASURY BOND,Fixed Income,10,90,900\n"
    ).holdings
    assert (bond.kind, bond.coupon, bond.expiry) == ("bond", 4.125, datetime.date(2034, 2, 15))
    assert fund.kind == "share"


@pytest.mark.parametrize(
    "spelling",
    """AAA   260619P00062500|-AAA260619P62.5|.AAA260619P62.5|AAA 260619P62.5|AAA_061926P62.5
    AAA 19JUN26 62.5 P|AAA 06/19/2026 62.50 P|AAA Jun 19 '26 $62.50 Put|AAA JUN 19 2026 $62.5 PUT
    AAA 6/19/2026 Put $62.50|AAA $62.5 Put 6/19/2026|AAA19Jun26P62.50|AAA/19M26P62.5:xcbf
    AAA 100 (Weeklys) 19 JUN 26 62.5 PUT|AAA US 06/19/26 P62.5 Equity|AAA P62.50 19JUN26
    PUT AAA 06/19/26 62.500|AAA Jun19'26 62.5 PUT|AAA 2026-06-19 62.5 Put""".replace(
        "\n    ", "|"
    ).split("|"),
)
def test_an_option_in_any_spelling_becomes_its_occ_symbol(spelling):
    assert spelled_option(spelling) == "AAA260619P00062500"


def test_a_row_that_cannot_be_used_is_listed_with_its_value_and_without_a_name(statement):
    read = statement(
        "Symbol,Type,Quantity,Value\nAAA,Stock,1,10\nBBB,Fund,,250\nAAA,Option,2,30\n"
        "Jo Doe IRA,,,9\n"
    )
    assert summary(read)[1] == {"AAA": 1}
    assert [(row.label, row.value) for row in read.unused] == [("BBB", 250), ("AAA", 30), ("", 9)]
    assert "line 3 (BBB, 250.00) is not counted: it has no quantity" in read.warnings


def test_a_total_that_differs_is_a_warning(statement):
    [warning] = statement("Symbol,Quantity,Value\nAAA,1,10\nTotal,,25\n").warnings
    assert "15.00 less than its total of 25.00" in warning


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("Date,Action,Symbol,Quantity,Price\n2026-03-02,Buy,AAA,1,10\n", "lists trades"),
        ("Date,Symbol,Side,Qty,Price\n2026-03-02,AAA,SELL,1,10\n", "lists trades"),
        ("Account value,90\nSymbol,Quantity,Value\nAAA,1,10\n", "cut short"),
        ("Symbol,Quantity,Price,Value\nAAA,1,10,10\nBBB,12", "middle of this line"),
        ('"Symbol","Value","Quantity"\n"AAA","10","1"\n"BBB","1200","12', "cut short"),
        ("Symbol,Qty,Value\nAAA,1,10\nTotal,,10\nSymbol,Qty,Value\nBBB,1,10\n", "lacks the total"),
        ("Symbol,Quantity,% of Account\nAAA,1,40%\n", "only 40.0%"),
        ("Symbol,Quantity\nAAA,1x1\n", "line 2: its quantity is not a number"),
        ("Symbol,Quantity\nAAA,1,200\n", "more fields"),
        ("Symbol;Quantity\nAAA;1.200\n", "--decimal"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(statement, text, problem):
    with pytest.raises(InputError, match=problem) as refusal:
        statement(text)
    assert "7654321" not in str(refusal.value)


@pytest.mark.parametrize(
    "header",
    ["Date,Symbol,Close,Quantity", "Date,Ticker,Price,Shares", "Datum,Name,Kurs,Stück"],
)
@pytest.mark.parametrize("days", [1, 3])
def test_prices_with_quantities_beside_them_are_no_statement(statement, header, days):
    rows = "".join(f"2026-03-0{day + 2},AAA,10.5,100\n" for day in range(days))
    assert statement(f"{header}\n{rows}") is None


def test_tickers_that_are_also_names_of_columns_make_no_statement(statement):
    assert statement("Date,COIN,COST,PAR,SYM\n2026-03-02,1.5,2,3,4\n2026-03-03,2,3,4,5\n") is None


def test_sheets_add_up_unless_one_repeats_another(tmp_path):
    def read(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in [("Symbol", "Quantity"), *rows]:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return summary(read_statement(tmp_path / "a.xlsx", ReadOptions()))[1]

    shares, funds = [("AAA", 1.125)], [("BBB", 2)]
    assert read(shares=shares, funds=funds, both=shares + funds) == {"AAA": 1.125, "BBB": 2}
    with pytest.raises(InputError, match="--sheet"):
        read(march=shares, april=[("AAA", 3)])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    lots=st.lists(
        st.tuples(st.sampled_from(["AAA", "NA", "TOT", "B.B"]), st.integers(-99_999, 99_999)),
        min_size=1,
        max_size=8,
    ),
    order=st.permutations(range(4)),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    brackets=st.booleans(),
)
def test_any_book_reads_back_however_it_is_written(
    tmp_path_factory, lots, order, separator, marks, brackets
):
    def written(number):
        text = f"{abs(number):,.2f}".translate(str.maketrans(",.", marks))
        return text if number >= 0 else f"({text})" if brackets else f"-{text}"

    rows = [("Symbol", "Quantity", "Last Price", "Market Value")]
    rows += [(symbol, written(units), written(2.5), written(2.5 * units)) for symbol, units in lots]
    rows += [("Total", "", "", written(2.5 * sum(units for _, units in lots)))]
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text("".join(separator.join(f'"{r[i]}"' for i in order) + "\n" for r in rows))
    read = read_statement(path, ReadOptions())
    sums = {symbol: sum(units for s, units in lots if s == symbol) for symbol, _ in lots}
    assert summary(read)[1] == {symbol: units for symbol, units in sums.items() if units}
    assert read.notes[1].startswith("reconciled")


def test_real_statements_are_read_as_expected(vendor_data):
    folder = vendor_data / "statements"
    for name, known in json.loads((folder / "expected.json").read_text()).items():
        read = read_statement(folder / name, ReadOptions())
        assert summary(read) == (known["as_of"], known["positions"], known["cash"]), name
        funds = [each.symbol for each in read.holdings if each.kind == "money-fund"]
        assert funds == known.get("cash_like", []), name
