"""An American put and a down-and-out call, in QuantLib and in vexgame."""

import numpy as np
import QuantLib as ql

import vexgame as vg

RATE, VOLATILITY, STRIKE, BARRIER = 0.06, 0.2, 40.0, 36.15
TODAY = ql.Date(1, 1, 2025)
ql.Settings.instance().evaluationDate = TODAY
_days = ql.Actual365Fixed()
_process = ql.BlackScholesProcess(
    ql.QuoteHandle(ql.SimpleQuote(STRIKE)),
    ql.YieldTermStructureHandle(ql.FlatForward(TODAY, RATE, _days)),
    ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), VOLATILITY, _days)
    ),
)
SCHEMES = ql.FdmSchemeDesc.Douglas(), ql.FdmSchemeDesc.TrBDF2()


def _price(american, engine):
    if american:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, STRIKE)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + 365))
    else:
        payoff, end = (
            ql.PlainVanillaPayoff(ql.Option.Call, STRIKE),
            ql.EuropeanExercise(TODAY + 365),
        )
        option = ql.BarrierOption(ql.Barrier.DownOut, BARRIER, 0, payoff, end)
    option.setPricingEngine(engine)
    return option.NPV()


def exact(american):
    precise = ql.QdFpAmericanEngine(_process, ql.QdFpAmericanEngine.highPrecisionScheme())
    return _price(american, precise if american else ql.AnalyticBarrierEngine(_process))


def quantlib(american, cells, steps, scheme):
    engine = ql.FdBlackScholesVanillaEngine if american else ql.FdBlackScholesBarrierEngine
    return _price(american, engine(_process, steps, cells, 0, scheme))


def ours(american, cells, steps):
    """In the logarithm of the price, as QuantLib does, with the strike on a node."""

    def payoff(x):
        return STRIKE * np.maximum((1 - np.exp(x[0])) * (1 if american else -1), 0)

    barrier = (lambda x: x[0] <= np.log(BARRIER / STRIKE), [0])
    game = vg.Game(
        horizon=1,
        drift=RATE - VOLATILITY**2 / 2,
        sigma=VOLATILITY,
        discount=RATE,
        terminal=[payoff],
        **({"uninformed_stop": [payoff]} if american else {"exit": barrier}),
    )
    grid = vg.Grid([(-0.25, 0.75)], cells, "extrapolate")
    solution = vg.solve(game, grid, beliefs=1, steps=steps, scheme="finite-difference", keep=[0])
    return solution.value(0, 0.0, [1])
