import re

import pytest

from monitor.errors import InputError

OFX = """<OFX><INVSTMTRS><DTASOF>20260313160000.000[-5:EST]<CURDEF>USD
<INVACCTFROM><ACCTID>7654321</INVACCTFROM>
<INVTRANLIST><BUYSTOCK><SECID><UNIQUEID>1</SECID><UNITS>99</BUYSTOCK></INVTRANLIST>
<INVPOSLIST>
<POSSTOCK><INVPOS><SECID><UNIQUEID>1</SECID><POSTYPE>LONG<UNITS>10<UNITPRICE>5<MKTVAL>50
</INVPOS></POSSTOCK>
<POSOPT><INVPOS><SECID><UNIQUEID>2</SECID><POSTYPE>SHORT<UNITS>1<UNITPRICE>0.1<MKTVAL>10
</INVPOS></POSOPT>
</INVPOSLIST><INVBAL><AVAILCASH>7.5<MARGINBALANCE>0</INVBAL></INVSTMTRS>
<SECLIST><STOCKINFO><SECINFO><SECID><UNIQUEID>1</SECID><TICKER>AAA</SECINFO></STOCKINFO>
<OPTINFO><SECINFO><SECID><UNIQUEID>2</SECID><SECNAME>A &amp; A</SECINFO><OPTTYPE>CALL
<STRIKEPRICE>6<DTEXPIRE>20260619<SHPERCTRCT>100<SECID><UNIQUEID>1</SECID></OPTINFO></SECLIST></OFX>
"""
CLOSED = '<?xml version="1.0"?><?OFX VERSION="211"?>' + re.sub(
    r"<(\w+)>([^<\n]+)", r"<\1>\2</\1>", OFX
)
POSITIONS = """<OpenPositions>
<OpenPosition currency="USD" symbol="AAA" position="10" levelOfDetail="SUMMARY"/>
<OpenPosition currency="USD" symbol="AAA" position="4" levelOfDetail="LOT"/>
<OpenPosition currency="USD" symbol="AAA   260619C00006000" position="-1" levelOfDetail="SUMMARY"/>
</OpenPositions>"""
FLEX = f"""<FlexQueryResponse><FlexStatement accountId="U7654321" toDate="20260313">{POSITIONS}
<Trades><Trade symbol="BBB" quantity="5" tradeDate="20260313" buySell="BUY"/></Trades>
<CashReport><CashReportCurrency currency="BASE_SUMMARY" endingCash="7.5"/>
<CashReportCurrency currency="USD" endingCash="7.5"/></CashReport>
</FlexStatement></FlexQueryResponse>
"""
EACH = pytest.mark.parametrize("text", [OFX, CLOSED, FLEX], ids=["SGML", "XML", "Flex"])


@EACH
def test_positions_are_read_and_trades_are_not(statement, text):
    read = statement(text)
    assert {h.symbol: h.units for h in read.holdings} == {"AAA": 10, "AAA260619C00006000": -1}
    assert (str(read.date), read.cash) == ("2026-03-13", {"USD": 7.5})
    assert "7654321" not in repr(read)


@EACH
def test_no_part_of_a_document_passes_for_the_whole(statement, text):
    for end in range(60, len(text) - 6, 23):
        with pytest.raises(InputError, match="cut short"):
            statement(text[:end])


@pytest.mark.parametrize("text", [OFX, FLEX], ids=["OFX", "Flex"])
def test_entities_and_deep_nesting_are_refused(statement, text):
    with pytest.raises(InputError, match="DTD"):
        statement('<!DOCTYPE x [<!ENTITY a "aaaa">]>' + text)
    with pytest.raises(InputError, match="nested over 16"):
        statement(text.replace(">", ">" + "<A>" * 20 + "</A>" * 20, 1))


def test_an_account_may_hold_only_cash_but_trades_alone_are_refused(statement):
    read = statement(FLEX.replace(POSITIONS, "<OpenPositions/>"))
    assert (read.holdings, read.cash) == ((), {"USD": 7.5})
    with pytest.raises(InputError, match="lists trades"):
        statement(FLEX.replace(POSITIONS, ""))
