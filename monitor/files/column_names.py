"""The vocabulary of column names, in the languages that price files come in."""

import functools
import re
import unicodedata

_CURRENCY = r"(?: in)? (?:usd|eur|gbp|gbx|jpy|chf|cad|aud|inr|cny|hkd|sek|nok|dkk|pln|brl|rs)$"
_REINVESTED = "reinvest|reinverti|wiederangelegt|wiederanlage|再投資|再投资|total ?return"
_ASIDE = re.compile(
    r"^\d+[a-z]?\. |(?<=.)[(\[]"
    rf"(?!(?:split|dividend|div|and|\W)*adj|[^)\]]*(?:{_REINVESTED}))[^)\]]*[)\]]"
)
_LEVEL = re.compile(
    r"(?<![\d.,])(?:(?P<fraction>0?[.,]\d+)(?![\d ]*%)|(?P<percent>\d\d?(?:[.,]\d+)?) ?%"
    r"|(?P<digits>9\d(?:[.,_]?\d)?)(?![ -]?[\ddD]))"
)


@functools.lru_cache(maxsize=16_384)
def plain(name: str) -> str:
    """A name without case, accents, units or punctuation: ``4. Clôture (EUR)`` is cloture."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]{3}$)", " ", name[:200])
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("ı", "i"))
    text = _ASIDE.sub("", "".join(c for c in letters if not unicodedata.combining(c)))
    words = " ".join(re.findall(r"[^\W_]+|%", text))
    return re.sub(_CURRENCY, "", words).replace(" ", "")


def _words(text: str) -> frozenset[str]:
    return frozenset(map(plain, text.split()))


def _any_of(text: str) -> str:
    return "(?:" + "|".join(sorted(_words(text), key=lambda word: (-len(word), word))) + ")"


_DATES = _words("""
    date dates day time timestamp datetime tradedate tradingdate tradingday exchangedate pricedate
    observationdate asof asofdate period timeperiod snappedat opentime unix dt dtyyyymmdd t datum
    fecha data dato päivä päivämäärä tarih tanggal ngày handelstag дата 日期 交易日期 日付 날짜 일자
    dtyymmdd yymmdd 年月日 基準日
""")
_SYMBOLS = _words("""
    symbol symbols ticker tickers tic sym tickersymbol ric code tscode stockcode instrument security
    asset stock pair símbolo simbolo symbole тикер 代码 股票代码 コード 銘柄コード 종목코드
    seriescode schemecode fundcode fonkodu tradingcode securitycode scripcode instrumentcode
    datasetcode
""")
_NAMES = _words("isin secid permno id uniqueid seriesid name company variable")
_HOLDINGS = _words("""
    product fund fundname scheme schemename contract commodity indexname etf coin share bond
    securityname instrumentname stockname companyname produkt fonds aktie produit fondo fundo
""")
_ATTRIBUTES = _words("""
    currency curr ccy crncy unit units multiplier unitmultiplier decimals frequency freq source
    status obsstatus flag flags note notes comment remarks type category exchange sector country
    weekday month quarter lastupdate währung einheit quelle devise unité moneda unidad moeda valuta
    валюта 单位 频率 来源 币种 単位 通貨
""")
_CURRENCIES = _words("""
    usd eur gbp gbx jpy chf cad aud nzd inr cny hkd sgd krw twd sek nok dkk pln czk huf brl mxn zar
""")

# Best first.
_CLOSES = (
    _words("adjusted adjc giáđiềuchỉnh"),
    _words("""
        close closeprice closingprice closing closelast priceclose closevalue officialclose pxlast
        clspric prccd schluss schlusskurs clôture coursdeclôture cierre preciodecierre fechamento
        chiusura slot slotkoers zamknięcie kurszamknięcia stängningskurs slutkurs sluttkurs
        lukkekurs päätöskurssi kapanış закрытие ценазакрытия 收盘 收盘价 收盤 收盤價 終値 종가
        closep closprice clôt päätös kapanışfiyatı giáđóngcửa
    """),
    _words("settle settlement settleprice settlementprice pxsettle"),
    _words("""
        last lastprice lasttradedprice latest ltp último dernier zuletzt letzter letzterkurs laatste
        ostatnio senaste şimdi terakhir
    """),
    _words("""
        price prices prc px obsvalue indexvalue kurs kurz curs курс preis cours prix precio preço
        prezzo koers cena цена fiyat giá nav navpershare navperunit netassetvalue unitprice
        netassetvaluepershare shareprice valeurliquidative valorliquidativo anteilswert
        rücknahmepreis vlquota valordacota valorcuota 单位净值 基準価額 기준가
    """),
    _words("rate value level mid c valor valeur valore wert värde"),
)
CLOSE_RANK = 1  # a name of this rank or better is never a ticker
PRICE_RANK = 4  # from this rank on, a name doesn't say that it is the day's last price
VAGUE_RANK = 5  # as often the name of an instrument, or of an amount

_ADJUSTED = re.compile(
    "^adjustment|(?:split|dividend|div|and)*"
    + _any_of("""
        adj adjusted ajusté ajustée ajustado ajustada aj aggiustato aggiustata
        rettificato rettificata bereinigt bereinigter angepasst angepasster aangepast aangepaste
        justerad justeret justert oikaistu skorygowany skorygowane skorygowana düzeltilmiş düz
        скорр скорректированная 调整后 調整後 复权 前复权 后复权 수정
    """)
)
_PAYOUTS = _any_of("""
    with incl including all gross net of and distribution distributions dividend dividends div
    income mit ausschüttung ausschüttungen avec dividendes coupons con dividendos 税引前 分配金
    ベース 分红 红利
""")
_WITH_PAYOUTS = re.compile(rf"{_PAYOUTS}*(?:{_REINVESTED})(?:ed|ment|is|dos)?{_PAYOUTS}*")
_HIGHS = _words("""
    high h highprice pxhigh hoch plushaut máximo máxima massimo najwyższy макс
    最高 最高价 高値 고가
""")
_LOWS = _words("""
    low l lowprice pxlow tief plusbas mínimo mínima najniższy мин
    最低 最低价 安値 저가
""")
_QUOTES = _words("bid ask last ltp prc vwap chg aum")
_AMOUNTS = re.compile(
    _any_of("""
        sharesoutstanding outstandingshares unitsoutstanding inissue netassets totalassets marketcap
        numberof noofshares nooftrades actifnet fondsvolumen fondsvermögen patrimonio 純資産
    """)
    + r"|^[se]?ma\d+$"
)
_OTHERS = _words("""
    open volume vol o v bid ask vwap change chg change% %chg %change turnover openint aum inverse
    volumes totalvolumes splits capitalgains dividend distribution distributions reinvestmentprice
    openprice openingprice pxopen pxvolume pxbid pxask prevclose previousclose totalvolume dividends
    stocksplits eröffnung erster volumen ouverture apertura abertura otwarcie wolumen открытие объём
    开盘 开盘价 成交量 始値 出来高 시가 거래량 khốilượng return dailyreturn
""")


def is_date(name: str) -> bool:
    return plain(name) in _DATES


def symbol_rank(name: str) -> int | None:
    """0 for a name such as Ticker, 1 for a vaguer one such as ID, and otherwise None."""
    return 0 if plain(name) in _SYMBOLS else 1 if plain(name) in _NAMES else None


def is_holding(name: str) -> bool:
    """Whether it heads names of things that are held, such as funds or contracts."""
    return plain(name) in _HOLDINGS


def is_attribute(name: str) -> bool:
    """Whether it heads text that describes an instrument or a day, such as a unit or a status."""
    return plain(name) in _ATTRIBUTES


def is_currency(name: str) -> bool:
    return plain(name) in _CURRENCIES


def is_code(name: str) -> bool:
    """Whether it is written as tickers are."""
    return re.fullmatch(r"[A-Z0-9.^=:/&@-]+", name) is not None


def close_rank(name: str) -> int | None:
    """How surely a name means the close: 0, the best, is an adjusted close; None is not one."""
    bare = _ADJUSTED.sub("", word := plain(name), count=1)
    # A "reinvestment price" is what one payout bought units at, and no series of closes.
    if not re.match(r"(?:div\w*|distribution)?reinvest(?!ed)", word):
        bare = _WITH_PAYOUTS.sub("", bare, count=1)
    if bare != word and any(bare in words for words in _CLOSES[CLOSE_RANK:VAGUE_RANK]):
        return 0
    return next((rank for rank, words in enumerate(_CLOSES) if word in words), None)


def is_high(name: str) -> bool:
    return plain(name) in _HIGHS


def is_low(name: str) -> bool:
    return plain(name) in _LOWS


def is_field(name: str) -> bool:
    """Whether it names a field of an instrument, such as Open or Volume, and not a symbol."""
    known = plain(name) in _OTHERS or is_high(name) or is_low(name)
    return known or close_rank(name) is not None or _AMOUNTS.search(plain(name)) is not None


def may_be_instrument(name: str) -> bool:
    """Whether a field's name may also be a symbol, as LOW, OPEN, Value and Mid may."""
    ticker = name.isupper() and len(name) <= 4 and plain(name) not in _QUOTES
    return ticker or close_rank(name) == VAGUE_RANK or plain(name) in ("high", "low")


def measure_and_level(name: str) -> tuple[str, float | None]:
    """A name's measure and level: ``VaR (99%)``, ``var_99`` and ``VaR 1%`` are var at 0.99."""
    if not (match := _LEVEL.search(name := name[:200])):
        return plain(name), None
    if match["digits"]:
        level = float("0." + re.sub(r"\D", "", match["digits"]))
    else:
        level = float(match[0].rstrip("% ").replace(",", ".")) / (100 if match["percent"] else 1)
    return plain(name[: match.start()] + name[match.end() :]), max(level, 1 - level)


def symbol_and_field(name: str) -> tuple[str, str] | None:
    """The two parts of ``AAPL.Close``, ``Adj Close_AAPL`` or ``('Close', 'AAPL')``."""
    name = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1 \2", name[:200])
    if re.fullmatch(r"[A-Z]{1,4}(?:\.[A-Z]{1,2}| [A-Z]{2}(?: Equity)?)", name):
        return None  # LOW.N is a ticker and its exchange
    cuts = [(name[: m.start()], name[m.end() :]) for m in re.finditer(r"[ ._:|/-]+", name)]
    pairs = [pair for a, b in cuts for pair in ((a, b), (b, a))]
    found = [(s, field) for s, field in pairs if s and len(field) > 2 and is_field(field)]
    return max(found, key=lambda pair: len(pair[1]), default=None)
