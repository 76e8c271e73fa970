"""Mixtures of von Mises laws, fitted to many groups at once by accelerated EM.

A *model* is an array whose last axis holds a component's log share, κ cos μ and κ sin μ, and whose
axis before that runs over the components. The directions in a bin are given to components
together, but the bin keeps their exact resultant, so binning does not bias κ.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import scipy

from geodirstat._core.angles import TAU
from geodirstat._core.moments import concentration, unit_vectors
from geodirstat._core.types import Complexes, Floats, Ints
from geodirstat._core.workers import Workers
from geodirstat._distribution.histogram import Histogram

#: The most components that an automatic choice tries.
MAX_CHOSEN = 5
MAX_KAPPA = 1e7
#: A group with more cells than this is fitted in this many bins.
_BINS = 512
#: An automatic choice passes over fits with a component of fewer observations than this.
_FEWEST = 4


@dataclass(frozen=True)
class Mixtures:
    """A mixture for each group. Components that a group does not have are last, with no share."""

    share: Floats
    theta: Floats
    kappa: Floats
    #: A column for 1, 2, ... components; NaN where that many cannot be told apart.
    log_likelihood: Floats

    def roughness(self) -> Floats:
        """∫(g″)², as the fourth derivative of the overlap ∫f(θ) h(θ − d) of each two components."""
        a, b = self.kappa[:, :, None], self.kappa[:, None]
        d = self.theta[:, :, None] - self.theta[:, None]
        s, c = a * b * np.sin(d), a * b * np.cos(d)
        r = np.sqrt(np.maximum(a**2 + b**2 + 2 * c, 1e-12))
        h1, h2, h3, h4 = (scipy.special.ive(m, r) / r**m for m in (1, 2, 3, 4))
        bend = h4 * s**4 - 6 * h3 * s**2 * c + h2 * (3 * c**2 - 4 * s**2) + h1 * c
        height = self.share / scipy.special.i0e(self.kappa)
        return np.einsum("gi,gj,gij->g", height, height, bend * np.exp(r - a - b)) / TAU


def information(log_likelihood: Floats, n: Floats, components: Ints | int, name: str) -> Floats:
    """``"aic"`` or ``"bic"``."""
    cost = 2.0 if name == "aic" else np.log(np.maximum(n, 1))
    return -2 * log_likelihood + cost * (3 * components - 1)


def fit_mixtures(
    histogram: Histogram, choice: int | str, workers: Workers, *, pilot: bool = False
) -> Mixtures:
    """Fit ``choice`` components, or as many as that criterion picks.

    A ``pilot`` is only to show how rough the density is. It stops once the shape has settled. And
    its sharpest component is charged for: in any sample some narrow arc is crowded by chance, and
    a component there would make smooth data look very rough.
    """
    most = MAX_CHOSEN if isinstance(choice, str) else choice
    shape = (len(histogram.sums), most)
    out = Mixtures(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.full(shape, np.nan))

    def work(groups: Ints, data: _Block) -> None:
        least = np.full(len(groups), np.inf)
        model = data.maximised(data.weighted.sum(axis=1)[:, None, None], 0.0)[:, 0]
        overall = _kappas(model)[:, 0]
        for size in range(1, most + 1):
            if size > 1:
                starts, objective = data.climbed(data.starts(model), 3)
                model = starts[np.arange(len(groups)), objective.argmax(axis=1)]
                model = data.settled(model, *((0.03, 12) if pilot else (1e-7, 300)))
            share, kappa = _shares(model), _kappas(model)
            sound = data.distinct >= size
            if size > 1 and isinstance(choice, str):
                sound &= share.min(axis=1) * data.n >= _FEWEST
            likelihood = np.where(sound, data.n * data.expected(model[:, None])[1][:, 0], np.nan)
            out.log_likelihood[groups, size - 1] = likelihood
            score = np.where(sound, -size, np.nan)
            if isinstance(choice, str):
                score = information(likelihood, data.n, size, choice)
            if pilot:
                score += 2 * np.log(np.maximum(kappa.max(axis=1) / (1 + overall), 1))
            better, least = score < least, np.fmin(least, score)
            out.share[groups[better], :size] = share[better]
            out.kappa[groups[better], :size] = kappa[better]
            out.theta[groups[better], :size] = np.arctan2(model[..., 2], model[..., 1])[better]

    _in_blocks(histogram, work, 1e6 / (most * (most + 1)), workers)
    return out


def _in_blocks(
    histogram: Histogram, work: Callable[[Ints, "_Block"], None], room: float, workers: Workers
) -> None:
    """Do ``work`` on blocks of groups of like size, with about ``room`` bins in each block."""
    sums, cells = histogram.sums, histogram.sums.cells
    distinct = np.bincount(cells.group, minlength=len(sums))
    merged = cells.width // _BINS
    slots = np.where(distinct[cells.group] > _BINS, cells.slots // merged * merged, cells.slots)
    first = np.flatnonzero(np.diff(slots, prepend=-1))
    terms = [cells.sums["weight"], histogram.resultants.real, histogram.resultants.imag]
    bins = np.add.reduceat(np.stack(terms, axis=1), first) if len(first) else np.zeros((0, 3))
    sizes = np.bincount(cells.group[first], minlength=len(sums))
    starts, n, cap = np.cumsum(sizes) - sizes, sums.effective_n, histogram.sharpest(MAX_KAPPA)

    def block(groups: Ints) -> None:
        place = np.arange(sizes[groups].max())
        real = place < sizes[groups, None]
        own = bins[starts[groups, None] + place * real]
        points = np.ascontiguousarray((own / own[..., :1]).transpose(0, 2, 1))
        weighted = own * (real / sums.totals["weight"][groups, None])[..., None]
        penalty = (1 - np.abs(histogram.mean[groups])) / np.maximum(n[groups], 1) ** 2
        work(groups, _Block(points, weighted, n[groups], penalty, cap[groups], distinct[groups]))

    workers.run(block, list(_alike(sizes, room)), "Mixtures")


def _alike(sizes: Ints, room: float) -> Iterator[Ints]:
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    while len(order):
        count = max(int(room / max(sizes[order[0]], 16)), 1)
        yield order[:count]
        order = order[count:]


def _shares(model: Floats) -> Floats:
    share = np.exp(model[..., 0] - model[..., 0].max(axis=-1, keepdims=True))
    return share / share.sum(axis=-1, keepdims=True)


def _kappas(model: Floats) -> Floats:
    return np.hypot(model[..., 1], model[..., 2])


def _model(share: Floats, vector: Complexes) -> Floats:
    return np.stack(np.broadcast_arrays(np.log(share), vector.real, vector.imag), axis=-1)


@dataclass(frozen=True)
class _Block:
    """Some groups' bins, padded to one length. Models have axes for groups and for starts."""

    #: 1 and the mean cosine and sine in each bin, of shape (groups, 3, bins).
    points: Floats
    #: The same times the bin's share of the weight, of shape (groups, bins, 3).
    weighted: Floats
    n: Floats
    #: What a unit of κ costs the mean log likelihood, so that no component shrinks onto a point.
    penalty: Floats
    cap: Floats
    distinct: Ints

    def subset(self, which: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def densities(self, models: Floats) -> tuple[Floats, Floats]:
        """Each component's part of the density in each bin, over exp(the second array)."""
        kappa, terms = _kappas(models), models.copy()
        terms[..., 0] = np.log(_shares(models) / (TAU * scipy.special.i0e(kappa)) + 1e-300) - kappa
        groups, starts, size, _ = models.shape
        logs = (terms.reshape(groups, -1, 3) @ self.points).reshape(groups, starts, size, -1)
        top = logs.max(axis=2, keepdims=True)
        logs -= top
        return np.exp(np.maximum(logs, -200, out=logs), out=logs), top

    def expected(self, models: Floats) -> tuple[Floats, Floats]:
        """Each component's share and resultant, and each model's mean log likelihood."""
        parts, top = self.densities(models)
        total = parts.sum(axis=2, keepdims=True)
        parts *= 1 / total
        sums = parts.reshape(len(parts), -1, parts.shape[-1]) @ self.weighted
        likelihood = (np.log(total) + top)[:, :, 0] @ self.weighted[..., :1]
        return sums.reshape(models.shape), likelihood[..., 0]

    def maximised(self, sums: Floats, penalty: Floats | float) -> Floats:
        """The models that suit the sums of `expected` best."""
        mass, length = np.maximum(sums[..., 0], 1e-100), np.maximum(_kappas(sums), 1e-100)
        mean = np.minimum(np.maximum(length - penalty, 0) / mass, 1)
        models = (
            sums * (np.minimum(concentration(mean), self.cap[:, None, None]) / length)[..., None]
        )
        models[..., 0] = np.log(mass)
        return models

    def stepped(self, models: Floats) -> tuple[Floats, Floats]:
        """One step of EM, and the penalised likelihood before it."""
        sums, likelihood = self.expected(models)
        objective = likelihood - self.penalty[:, None] * _kappas(models).sum(axis=-1)
        return self.maximised(sums, self.penalty[:, None, None]), objective

    def climbed(self, models: Floats, cycles: int) -> tuple[Floats, Floats]:
        """Cycles of SQUAREM, which leaps along the curve through two steps where that gains."""
        for _ in range(cycles):
            one = self.stepped(models)[0]
            two, plain = self.stepped(one)
            change, bend = one - models, two - 2 * one + models
            # A change in κ counts in proportion to κ.
            scale = np.ones_like(two)
            scale[..., 1:] /= 1 + _kappas(two)[..., None]
            speed, turn = (
                ((v * scale) ** 2).sum(axis=(2, 3), keepdims=True) for v in (change, bend)
            )
            reach = np.clip(np.sqrt(speed / (turn + 1e-30)), 1, 200)
            leap = models + 2 * reach * change + reach**2 * bend
            leap[..., 1:] /= np.maximum(_kappas(leap) / self.cap[:, None, None], 1)[..., None]
            landed, objective = self.stepped(leap)
            models = np.where((objective >= plain)[..., None, None], landed, two)
        return models, np.maximum(objective, plain)

    def settled(self, model: Floats, tolerance: float, rounds: int) -> Floats:
        """Climb until two cycles gain less log likelihood than ``tolerance``."""
        data, active, reached = self, np.arange(len(model)), np.full(len(model), -np.inf)
        for _ in range(rounds):
            models, objective = data.climbed(model[active, None], 2)
            model[active] = models[:, 0]
            going = (objective[:, 0] - reached) * np.minimum(data.n, 1e6) > tolerance
            if not going.any():
                break
            data, active, reached = data.subset(going), active[going], objective[going, 0]
        return model

    def starts(self, model: Floats) -> Floats:
        """Models with one more component: each old one split, one added, and a regular star."""
        groups, size, _ = model.shape
        share, vector = _shares(model), model[..., 1] + 1j * model[..., 2]
        kappa, heading = np.abs(vector), unit_vectors(np.angle(vector))
        side = unit_vectors(0.7 / np.sqrt(kappa + 0.3))
        halves, which = (2 * kappa + 1) * heading, np.eye(size, dtype=bool)
        kept = np.where(which, halves[:, None] * side[:, None], vector[:, None])
        split = [
            _model(share[:, None] / (1 + which), kept),
            _model(share / 2, halves / side)[:, :, None],
        ]

        # The new one goes where the data most exceed the density.
        angles = np.arctan2(self.points[:, 2], self.points[:, 1])
        parts, top = self.densities(model[:, None])
        density = (parts.sum(axis=2) * np.exp(np.maximum(top[:, :, 0], -50)))[:, 0]
        sharp = np.minimum(4 * (share * kappa).sum(axis=1) + 16, self.cap)[:, None]
        trials = sharp * unit_vectors(np.angle(vector[:, :1]) + np.arange(32) * (TAU / 32))
        cosines = np.stack([-np.abs(trials), trials.real, trials.imag], axis=-1) @ self.points
        excess = np.exp(np.maximum(cosines, -200)) @ (self.weighted[..., 0] / density)[..., None]
        best = trials[np.arange(groups), excess[..., 0].argmax(axis=1), None]
        added = np.concatenate([_model(share, vector), _model(np.array(0.1), best)], axis=1)

        arms = size + 1
        phase = np.angle((self.weighted[..., 0] * unit_vectors(arms * angles)).sum(axis=1))
        star = unit_vectors((phase[:, None] + TAU * np.arange(arms)) / arms) * arms**2 / math.pi
        others = np.stack([added, _model(np.array(1 / arms), star)], axis=1)
        return np.concatenate([np.concatenate(split, axis=2), others], axis=1)
