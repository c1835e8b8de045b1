"""This module finds the simplest sum of noise and motion that explains a series, by maximum likelihood."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.optimize import minimize, nnls

from minergy.analysis.calibration.likelihood import LEAST_WHITE, Parameters, Series, Smoother
from minergy.analysis.calibration.time_scales import measured_roughness, modelled_roughness
from minergy.model.arrays import Floats

# Beyond these, double precision cannot factorise the precision matrix.
_VARIANCES = {
    "white": (LEAST_WHITE, 1e2),
    "coloured": (1e-5, 1e7),
    "walk": (1e-10, 1e3),
    "smooth": (1e-12, 1e2),
}
_SHORTEST_TAU = 0.3  # periods; neighbouring readings then share under 4%
_TAUS_IN_A_LOG = 15  # noise that is slower cannot be told from motion
_IMPOSSIBLE = 1e12
_SHORTLIST = 3
_cost = attrgetter("cost")


@dataclass(frozen=True)
class NoiseModel:
    parameters: Parameters
    moves_steadily: bool
    cost: float = math.inf
    """The Bayesian information criterion."""

    @property
    def parts(self) -> set[str]:
        return {*self.parameters, *["speed"] * self.moves_steadily}

    def smoother(self, series: Series) -> Smoother:
        return Smoother(series, self.parameters, moves_steadily=self.moves_steadily)


def best_model(series: Series, *, may_move: bool = True) -> NoiseModel:
    """Pick the model of least cost, refining only the best first guesses and the winner's simpler forms."""
    guesses = sorted(_first_guesses(series, may_move), key=_cost)
    best = min((refitted(series, guess, may_move=may_move) for guess in guesses[:_SHORTLIST]), key=_cost)
    hopeless = best.cost + 50 + 0.02 * len(series.times)
    for guess in guesses[_SHORTLIST:]:
        if (
            guess.cost < hopeless
            and len(guess.parts) <= len(best.parts)
            and len(guess.parts - best.parts) < 2
        ):
            best = min(best, refitted(series, guess, may_move=may_move), key=_cost)
    return best


def refitted(series: Series, start: NoiseModel, *, may_move: bool) -> NoiseModel:
    """Refit the sizes of a model's parts by maximum likelihood."""
    ranges = {**_VARIANCES, "tau": (_SHORTEST_TAU, _longest_tau(series, may_move))}
    bounds = np.log([ranges[name] for name in start.parameters])
    first = np.clip(np.log(list(start.parameters.values())), *bounds.T)
    deviance, divisor = _deviance_of_logarithms(series, start), len(series.times) / 4
    at_first = deviance(first)
    # The divisor makes the curvature about 1; the wide difference steps over the factorisation's rounding.
    found = minimize(
        lambda logarithms: (deviance(logarithms) - at_first) / divisor,
        first,
        method="L-BFGS-B",
        bounds=bounds,
        options={"eps": 1e-4, "ftol": 0.002 / divisor, "gtol": 0.1 / divisor, "maxiter": 60, "maxls": 5},
    )
    parameters = dict(zip(start.parameters, np.exp(found.x).tolist(), strict=True))
    return _with_bic(series, NoiseModel(parameters, start.moves_steadily))


def relative_errors(series: Series, model: NoiseModel) -> Parameters:
    """Return the standard error of the logarithm of each parameter, and of `noise`, both noises' sum."""
    deviance, best = _deviance_of_logarithms(series, model), np.log(list(model.parameters.values()))
    step = 0.02
    moves = step * np.eye(len(best))
    information = np.zeros((len(best), len(best)))
    for row, column in itertools.combinations_with_replacement(range(len(best)), 2):
        along, across = moves[row] + moves[column], moves[row] - moves[column]
        bend = sum(deviance(best + sign * along) - deviance(best + sign * across) for sign in (1, -1))
        information[row, column] = information[column, row] = bend / (8 * step**2)
    sizes, directions = np.linalg.eigh(information)
    covariance = directions / np.maximum(sizes, 1e-2) @ directions.T  # a flat direction is simply unknown
    errors = dict(zip(model.parameters, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    noise = np.exp(best) * [name in ("white", "coloured") for name in model.parameters]
    return errors | ({"noise": math.sqrt(noise @ covariance @ noise) / noise.sum()} if noise.any() else {})


def _longest_tau(series: Series, may_move: bool) -> float:
    return float(series.times[-1]) / (_TAUS_IN_A_LOG if may_move else 1)


def _deviance_of_logarithms(series: Series, like: NoiseModel) -> Callable[[Floats], float]:
    def deviance(logarithms: Floats) -> float:
        parameters = dict(zip(like.parameters, np.exp(logarithms), strict=True))
        try:
            return Smoother(series, parameters, moves_steadily=like.moves_steadily).deviance
        except np.linalg.LinAlgError:
            return _IMPOSSIBLE

    return deviance


def _with_bic(series: Series, model: NoiseModel) -> NoiseModel:
    deviance = _deviance_of_logarithms(series, model)(np.log(list(model.parameters.values())))
    # A speed counts twice, so that chance hardly ever makes a log at rest a moving one.
    parts = len(model.parts) + model.moves_steadily
    return replace(model, cost=deviance + parts * math.log(len(series.times)))


def _first_guesses(series: Series, may_move: bool) -> Iterator[NoiseModel]:
    lags, variances = measured_roughness(series)
    taus = np.geomspace(0.5, _longest_tau(series, may_move), 30)
    optional = ["white", "coloured", *["walk", "smooth"] * may_move]
    for size in range(1, len(optional) + 1):
        for parts in itertools.combinations(optional, size):
            # Real motion turns back, so its roughness stops growing at lags that would mislead the guess.
            ends = range(len(lags), 3, -4) if "smooth" in parts else ()
            guesses = [
                _first_guess(parts, (lags[:end], variances[:end]), taus) for end in ends or [len(lags)]
            ]
            for steadily in (True,) if "smooth" in parts else {False, may_move}:
                yield min((_with_bic(series, NoiseModel(guess, steadily)) for guess in guesses), key=_cost)


def _first_guess(parts: tuple[str, ...], roughness: tuple[Floats, Floats], taus: Floats) -> Parameters:
    """Guess the parameters by least squares on the roughness, which is linear in them but for `tau`."""
    lags, measured = roughness
    weights = 1 / (measured * lags)  # a long lag has few independent samples, and its neighbours share them
    guesses = []
    for tau in taus if "coloured" in parts else taus[:1]:
        shapes = modelled_roughness({**dict.fromkeys(parts, 1.0), "tau": tau}, lags)
        sizes, misfit = nnls(np.array([shapes[part] * weights for part in parts]).T, measured * weights)
        # A part that starts too small to matter has no slope for the search to follow.
        least = [0.05 * np.min(measured / shapes[part]) for part in parts]
        guess = dict(zip(parts, np.maximum(sizes, least).tolist(), strict=True))
        guesses.append((misfit, guess | ({"tau": float(tau)} if "coloured" in parts else {})))
    return min(guesses, key=lambda guess: guess[0])[1]
