"""The names of a statement's columns, in the languages that statements come in."""

import enum
import functools

from monitor.files.column_names import plain


class Role(enum.Enum):
    """What a column holds. Each value lists the column's names, best first."""

    SYMBOL = """
        symbol ticker tickersymbol tradingsymbol stocksymbol securitysymbol equitysymbol symbol/isin
        symbool/isin symbole/isin símbolo/isin simbolo/isin ticker/isin symbol/cusip symbol/cusip/id
        stockticker holdingticker issuerticker symbool symbole símbolo kortnamn kürzel epic tidm
        asxcode stockcode securitycode instrumentcode scripcode nsesymbol code código codice sym
        códigodenegociação mnemo ric slice instrument financialinstrument scrip 代码 证券代码
        銘柄コード コード 종목코드 тикер
    """
    OPTION_CODE = "optioncode optionsymbol occsymbol osisymbol"
    ISIN = "isin isincode codeisin isinnumber isinno"
    IDENTIFIER = "uniqueid cusip cusipnumber securityid identifier sedol wkn valor valorennummer"
    NAME = """
        name description securitydescription securityname secname investmentname instrumentname
        stockname companyname company holdingname holding holdings fundname schemename scripname
        productname product produkt produit producto prodotto produto security investment stock
        asset bezeichnung wertpapier wertpapierbezeichnung libellé désignation valeur namn navn nimi
        värdepapper verdipapir naam nombre nome titolo descrizione descripción nazwa ativo fund
        wertpapiername share coin contract symboldescription equitydescription 名称 证券名称 銘柄
        銘柄名 종목명
    """
    UNITS = """
        quantity qty units shares unitsheld sharesheld quantityheld qtyheld numberofshares
        noofshares numberofunits noofunits numshares sharecount sharesowned ownedquantity
        totalquantity netquantity netqty openquantity openqty sharequantity shares/par
        shares/parvalue quantity/face longquantity availunits availableunits quantityavailable
        balanceunits unitbalance aantal anzahl stück stücke stueck stückzahl stück/nominale
        stück/nom stück/nominal stk/nominale bestand menge quantité qté cantidad títulos quantità
        quantidade qtd antal antall määrä ilość liczba adet количество 数量 持仓数量 股票余额
        保有数量 보유수량 position pos contracts nominal nominale facevalue parvalue faceamount par
        amount holding holdings volym
    """
    SHORT_UNITS = "shortquantity shortqty shortunits"
    PLEDGED_UNITS = "quantitypledged pledgedquantity"
    PRICE = """
        lastprice markprice marketprice currentprice closeprice closingprice latestprice mktprice
        mark last ltp cmp price shareprice unitprice pricepershare close previousclosingprice nav
        slotkoers koers aktuellerkurs aktkurs schlusskurs kurs cours derniercours clôture precio
        bewertungskurs prezzo preço último senaste senastekurs sistekurs senestekurs cena 现价
        現在値 현재가
    """
    LOCAL_VALUE = """
        localvalue lokalewaarde lokalerwert wertinlokalerwährung valeurlocale montantendevise
        valorlocal valorelocale marketvaluelocal localmarketvalue
    """
    VALUE = """
        marketvalue mktvalue mktval marketval positionvalue currentvalue curval markvalue
        closingvalue closevalue presentvalue holdingvalue valuation netliq marktwert kurswert
        depotwert aktuellerwert valorisation marknadsvärde markedsverdi markedsværdi markkinaarvo
        controvalore valordemercado valoratualizado totalvalue 市值 評価額 평가금액 value waarde
        wert värde verdi værdi valeur valor valore wartość montant amount total balance
    """
    NOTIONAL = "notionalvalue notional"
    CURRENCY = """
        currency ccy curr cur cursym currencycode currencyprimary instrumentcurrency pricecurrency
        tradingcurrency währung devise valuta valuutta moneda moeda divisa waluta 币种 通貨
    """
    LISTING_CURRENCY = "marketcurrency localcurrency"
    RATE_TO_BASE = "fxratetobase currate"
    RATE_FROM_BASE = "fxrate"
    ASSET_CLASS = """
        assetcategory assetclass securitytype sectype assettype instrumenttype producttype
        investmenttype holdingtype wertpapierart gattung
    """
    TYPE = "type typ tipo category"  # of the security, or else of the account
    SIDE = "side long/short l/s postype positiontype direction buy/sell b/s position"
    DETAIL = "levelofdetail datadiscriminator rowtype"
    EXCHANGE = """
        listingexchange listingexch exchange exch market börse börsenplatz handelsplatz marknad
        marché beurs mercado mic
    """
    MULTIPLIER = "multiplier mult contractsize shperctrct pointvalue"
    EXPIRY = """
        expiry expirydate expiration expirationdate expdate exp dtexpire maturity maturitydate dtmat
        fälligkeit échéance
    """
    STRIKE = "strike strikeprice"
    RIGHT = "put/call call/put opttype optiontype right p/c c/p"
    UNDERLYING = "underlyingsymbol underlying rootsymbol root underlyinguniqueid"
    COUPON = "coupon couponrate couponrt kupon"
    WEIGHT = "weight weight% %ofaccount %ofacct percentofaccount %ofportfolio %offunds wgt%"
    AS_OF = "reportdate cobdate asofdate asof positiondate statementdate valuationdate todate"
    ACQUIRED = """
        dateacquired acquired acquisitiondate purchasedate opendate opendatetime buydate kaufdatum
    """
    ACCOUNT = """
        accountid clientaccountid accountnumber accountno account acctid accountname kontonummer
        konto depot depotnummer compte
    """
    COST = """
        costbasis costbasistotal cost totalcost bookvalue bookcost avgcost averagecost avgprice
        averageprice averagebuyprice pricepaid purchaseprice costprice buyprice buyingprice gav pru
        gain/loss unrealizedgain/loss unrealizedp/l unrealizedpnl einstandskurs kaufkurs kaufwert
        einstandswert investedvalue
    """
    TRADE = """
        action transactiontype transtype transcode transaction transactiondate transactionid
        activity activitytype activitydate settlementdate settledate exectime orderid ordernumber
        ordertype orderstatus tradeid tradetype commission commissions commissionfees comm/fee
        ibcommission fees&comm brokerage proceeds netamount rundate datesold buchungstag
        geschäftsart transaktionstyp typavtransaktion transactiekosten poseffect
    """


NUMBER_ROLES = (
    *(Role.UNITS, Role.SHORT_UNITS, Role.PLEDGED_UNITS, Role.PRICE, Role.LOCAL_VALUE, Role.VALUE),
    *(Role.NOTIONAL, Role.RATE_TO_BASE, Role.RATE_FROM_BASE, Role.MULTIPLIER, Role.STRIKE),
    *(Role.COUPON, Role.WEIGHT),
)
IDENTITY_ROLES = (Role.SYMBOL, Role.ISIN, Role.IDENTIFIER, Role.NAME)


def words(text: str) -> tuple[str, ...]:
    return tuple(map(plain, text.split()))


# What the whole account is worth, best first.
TOTAL_LABELS = words("""
    netaccountvalue netliquidatingvalue netliquidationvalue netliquidation networth netassetvalue
    totalaccountvalue accountvalue accounttotal totalportfoliovalue portfoliovalue totalvalue
    totalequity totalmarketvalue depotwert gesamtwert closingvalue presentvalue stockvalue
""")
_NAMES = {role: words(role.value) for role in Role}
# Names that tables of trades and of prices use too.
VAGUE_VALUES = frozenset(_NAMES[Role.VALUE][_NAMES[Role.VALUE].index("value") :])
VAGUE_UNITS = frozenset(words("amount holding holdings volym par"))


@functools.lru_cache(maxsize=4096)
def roles_named(name: str) -> tuple[tuple[Role, int], ...]:
    """The roles that a column of this name may have, each with the name's rank for it."""
    word = plain(name)
    for code in ("nzd", "sgd", "zar", "czk", "huf", "mxn"):
        word = word.removesuffix(f"in{code}").removesuffix(code)
    roles = (Role.WEIGHT, Role.COUPON) if "%" in name else Role
    return tuple((role, _NAMES[role].index(word)) for role in roles if word in _NAMES[role])
