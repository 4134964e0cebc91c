"""The diagnostic plots, as PNG data URLs."""

import base64
import io
import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pyvinecopulib as pv
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special, stats
from statsmodels.tsa.stattools import acf, pacf

from models.copulas.vine import pair_family
from models.diagnostics.dependence import Edge, scores_of
from models.diagnostics.extremes import TailFit, block_maxima, gpd, hill_shapes
from models.diagnostics.margins import FittedMargin
from models.diagnostics.pairs import PairDiagnosis
from models.margins.innovations import SCORES, parametric_quantiles
from models.numerics.arrays import Floats

BLUE, ORANGE, GREY = "#2160c4", "#c96a10", "#77808f"
_LAGS = 20


def margin_plot(fitted: FittedMargin) -> str:
    figure, axes = _figure(2, 5)
    returns, z = (x[~np.isnan(x)] for x in (fitted.returns, fitted.residuals))
    _correlogram(axes[0], "ACF of returns", acf(returns, nlags=_LAGS), returns.size)
    _correlogram(axes[1], "PACF of returns", pacf(returns, _LAGS, "ywm"), returns.size)
    _correlogram(axes[2], "ACF of squared residuals", acf(z * z, nlags=_LAGS), z.size)
    table = parametric_quantiles(*fitted.margin.form.shape(fitted.margin.theta))
    _probability_plots(axes[3], axes[4], np.sort(z), table)
    for side, sign, colour in (("lower", -1, BLUE), ("upper", 1, ORANGE)):
        _tail_plots(axes[5:], sign * z, fitted.diagnosis.tails[side], colour, f"{side} tail")
    axes[5].legend(frameon=False, fontsize=8)
    return _data_url(figure)


def pair_plot(pair: PairDiagnosis, margins: Mapping[str, FittedMargin]) -> str:
    figure, axes = _figure(1, 4)
    scores, best = scores_of([margins[symbol] for symbol in pair.symbols]), pair.families[0].copula
    copula = pv.Bicop(
        family=pair_family(best.family),
        rotation=best.rotation,
        parameters=np.array(best.parameters)[:, None],
    )
    simulated = special.ndtri(copula.sample(pair.days, seeds=[1]))
    grid = np.array(np.meshgrid(*[np.linspace(-3.5, 3.5, 71)] * 2))
    points = grid.reshape(2, -1).T
    density = copula.pdf(np.asfortranarray(special.ndtr(points))) * stats.norm.pdf(points).prod(1)
    axes[0].plot(*scores.T, ".", ms=2, alpha=0.5, color=BLUE)
    axes[1].plot(*simulated.T, ".", ms=2, alpha=0.5, color=ORANGE)
    levels = [0.001, 0.005, 0.02, 0.05, 0.1, 0.15]
    axes[2].contour(*grid, density.reshape(grid.shape[1:]), levels, colors=ORANGE, linewidths=0.8)
    for ax, title in zip(axes, ("Observed", f"Simulated: {best}", "Its contours"), strict=False):
        _label(ax, f"{title}", *pair.symbols)
        ax.set(xlim=(-4, 4), ylim=(-4, 4))
    q = np.array(list(pair.quantile_dependence))
    below = copula.cdf(np.asfortranarray(np.column_stack([q, q])))
    axes[3].plot(q, list(pair.quantile_dependence.values()), "o", ms=4, color=BLUE)
    axes[3].plot(q, np.where(q <= 0.5, below / q, (1 - 2 * q + below) / (1 - q)), color=ORANGE)
    axes[3].set(ylim=(0, 1))
    _label(axes[3], "Quantile dependence", "quantile", "observed (dots) and fitted")
    return _data_url(figure)


def tree_plot(edges: Sequence[Edge]) -> str:
    """A vine's first tree, drawn from the best-connected instrument, a row for each leaf."""
    links: dict[str, dict[str, Edge]] = {}
    for edge in edges:
        for one, other in (edge.symbols, edge.symbols[::-1]):
            links.setdefault(one, {})[other] = edge
    figure, [ax] = _figure(1, 1)
    leaves: list[str] = []

    def place(symbol: str, parent: str | None, depth: int) -> float:
        children = {c: place(c, symbol, depth + 1) for c in links[symbol] if c != parent}
        leaves.extend([symbol] * (not children))
        row = float(np.mean(list(children.values()))) if children else -len(leaves)
        for child, child_row in children.items():
            copula = links[symbol][child].copula
            ax.plot([depth, depth + 1], [row, child_row], color=BLUE, lw=0.5 + 4 * abs(copula.tau))
            text = f"{copula}, \N{GREEK SMALL LETTER TAU} {copula.tau:.2f}"
            _tag(ax, depth + 0.58, 0.42 * row + 0.58 * child_row, text, "white", 7)
        _tag(ax, depth, row, symbol, "#dbe6f7", 9)
        return row

    place(max(links, key=lambda symbol: len(links[symbol])), None, 0)
    figure.set_size_inches(12, 0.8 + 0.45 * len(leaves))
    ax.set_axis_off()
    ax.margins(0.08, 0.3 / len(leaves))
    return _data_url(figure)


def _correlogram(ax: Axes, title: str, values: Floats, days: int) -> None:
    ax.bar(np.arange(1, values.size), values[1:], 0.5, color=BLUE)
    ax.axhspan(-1.96 / math.sqrt(days), 1.96 / math.sqrt(days), color=GREY, alpha=0.2, lw=0)
    _label(ax, title, "lag")


def _probability_plots(pp: Axes, qq: Axes, z: Floats, table: Floats) -> None:
    """PP and QQ plots against the fitted distribution, in a simulated 95% envelope."""
    expected = (np.arange(z.size) + 0.5) / z.size
    samples = np.sort(np.random.default_rng(0).random((200, z.size)), axis=1)
    envelope = np.quantile(samples, [0.025, 0.975], axis=0)
    pp.fill_between(expected, *envelope, color=GREY, alpha=0.3, lw=0)
    pp.plot(expected, special.ndtr(np.interp(z, table, SCORES)), color=BLUE, lw=1)
    x, low, high = np.interp(special.ndtri(np.vstack([expected, envelope])), SCORES, table)
    qq.fill_between(x, low, high, color=GREY, alpha=0.3, lw=0)
    qq.plot(x, z, ".", ms=2.5, color=BLUE)
    _label(pp, "PP of residuals", "fitted")
    _label(qq, "QQ of residuals", "fitted")


def _tail_plots(
    axes: Sequence[Axes], x: Floats, fits: Mapping[str, TailFit], colour: str, label: str
) -> None:
    worst, top = np.sort(x)[::-1], np.arange(5, max(x.size // 4, 6))
    excess = np.cumsum(worst)[top - 1] / top - worst[top]
    axes[0].plot(worst[top], excess, color=colour, lw=1, label=label)
    _label(axes[0], "Mean residual life", "threshold")
    fitted = [fit for share in np.linspace(0.02, 0.2, 8) if (fit := gpd(x, (), float(share)))]
    shapes = np.array([list(vars(f.parameters["shape"]).values()) for f in fitted]).reshape(-1, 3)
    thresholds = np.array([fit.threshold for fit in fitted])
    axes[1].plot(thresholds, shapes[:, 0], color=colour, lw=1)
    axes[1].fill_between(thresholds, shapes[:, 1], shapes[:, 2], color=colour, alpha=0.15, lw=0)
    _label(axes[1], "Threshold stability: GPD shape", "threshold")
    hill = hill_shapes(x)[: x.size // 5]
    axes[2].plot(np.arange(5, hill.size + 1), hill[4:], color=colour, lw=1)
    _label(axes[2], "Hill: shape", "points")
    largest = worst[: x.size // 5][worst[: x.size // 5] > 0]
    exponential = -np.log(np.arange(1, largest.size + 1) / (x.size + 1))
    axes[3].plot(exponential, np.log(largest), ".", ms=2.5, color=colour)
    _label(axes[3], "Pareto quantiles: log size", "exponential quantile")
    maxima = np.sort(block_maxima(x))[::-1]
    axes[4].semilogx(
        (maxima.size + 1) / np.arange(1, maxima.size + 1), maxima, ".", color=colour, ms=3
    )
    if fit := fits.get("gev"):
        shape, location, scale = (each.estimate or 0.0 for each in fit.parameters.values())
        periods = np.geomspace(1.02, 3 * maxima.size, 60)
        levels = stats.genextreme.isf(1 / periods, -shape, location, scale)
        axes[4].semilogx(periods, levels, color=colour, lw=1)
    _label(axes[4], "Return level: GEV", "blocks of 21")


def _figure(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((12, rows * 12 / max(columns, 4.4)), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def _label(ax: Axes, title: str, x: str, y: str = "") -> None:
    ax.set_title(title, fontsize=9, loc="left")
    ax.set_xlabel(x, fontsize=8, parse_math=False)
    ax.set_ylabel(y, fontsize=8, parse_math=False)
    ax.tick_params(labelsize=7)
    ax.spines[["top", "right"]].set_visible(False)


def _tag(ax: Axes, x: float, y: float, text: str, colour: str, size: int) -> None:
    box = {"boxstyle": "round", "facecolor": colour, "linewidth": 0}
    ax.text(x, y, text, ha="center", va="center", fontsize=size, bbox=box, parse_math=False)


def _data_url(figure: Figure) -> str:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=120)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
