"""The same contracts in QuantLib, sharing no code with the pricers. Rates are fractions."""

import datetime

import QuantLib as ql

YEARS = ql.Actual365Fixed()
DAY_COUNTS = {
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "act/360": ql.Actual360(),
    "act/365": YEARS,
}
_UNADJUSTED = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward


def day(date):
    return ql.Date(date.day, date.month, date.year)


def set_today(date):
    ql.Settings.instance().evaluationDate = day(date)
    return day(date)


def flat(date, rate):
    return ql.FlatForward(set_today(date), rate, YEARS)


def zero_curve(date, rates, tenors_from=None):
    """From rates by tenor, whose lengths in days may be those of another date."""
    today, start = set_today(date), day(tenors_from or date)
    dates = [today + (start + ql.Period(tenor) - start) for tenor in rates]
    rates = list(rates.values())
    return ql.ZeroCurve([today, *dates, today + 40_000], [rates[0], *rates, rates[-1]], YEARS)


def par_curve(date, yields, frequency):
    """Bootstrapped from deposits and par bonds, and flat in the zero rate beyond its ends."""
    today, helpers = set_today(date), []
    for tenor, rate in yields.items():
        period, coupons = ql.Period(tenor), ql.Period(12 // frequency, ql.Months)
        if period < coupons:
            terms = period, 0, ql.NullCalendar(), ql.Unadjusted, False, YEARS
            helpers.append(ql.DepositRateHelper(rate, *terms))
        else:
            schedule = ql.Schedule(today, today + period, coupons, *_UNADJUSTED, False)
            terms = 0, 100, schedule, [rate], DAY_COUNTS["act/act"], ql.Unadjusted
            helpers.append(ql.FixedRateBondHelper(ql.makeQuoteHandle(100), *terms))
    nodes = ql.PiecewiseLinearZero(today, helpers, YEARS).nodes()[1:]
    return zero_curve(date, {tenor: rate for tenor, (_, rate) in zip(yields, nodes, strict=True)})


def with_spread(curve, spread):
    return ql.ZeroSpreadedTermStructure(
        ql.YieldTermStructureHandle(curve), ql.makeQuoteHandle(spread)
    )


def bond(terms, curve, since=datetime.date(2015, 1, 1)):
    """With a face value of 100."""
    period = ql.Period(12 // terms.frequency, ql.Months)
    schedule = ql.Schedule(day(since), day(terms.maturity), period, *_UNADJUSTED, True)
    coupons = [terms.coupon / 100], DAY_COUNTS[terms.day_count], ql.Unadjusted
    made = ql.FixedRateBond(0, 100, schedule, *coupons, 100, ql.Date(), ql.NullCalendar())
    made.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    return made


def paid(made, after, until):
    return sum(c.amount() for c in made.cashflows() if day(after) < c.date() <= day(until))


def converged(process):
    return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())


def fine_grid(process):
    """For negative rates, where there can be two exercise boundaries."""
    return ql.FdBlackScholesVanillaEngine(process, 800, 800)


def option(terms, date, spot, rate, earned, volatility, american_engine=converged):
    """On one unit of an underlying that yields ``earned``. The four numbers may be quotes."""
    today = set_today(date)
    spot, rate, earned, volatility = (
        ql.QuoteHandle(x if isinstance(x, ql.Quote) else ql.SimpleQuote(float(x)))
        for x in (spot, rate, earned, volatility)
    )
    process = ql.BlackScholesMertonProcess(
        spot,
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, x, YEARS)) for x in (earned, rate)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, YEARS)
        ),
    )
    right = ql.Option.Call if terms.right == "call" else ql.Option.Put
    payoff, expiry = ql.PlainVanillaPayoff(right, terms.strike), day(terms.expiry)
    if terms.exercise == "european":
        made = ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
        made.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    else:
        made = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
        made.setPricingEngine(american_engine(process))
    return made


def zero_rate(curve, date):
    return curve.zeroRate(day(date), YEARS, ql.Continuous).rate()
