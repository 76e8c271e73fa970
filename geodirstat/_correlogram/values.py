"""The values at the points: their moments over all blocks, and their permutations."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geodirstat._core.types import Floats
from geodirstat._core.workers import slices
from geodirstat._correlogram.pairs import Block, InMemory, Pairs, Pass, Terms, add

#: The terms of a pair's values that `Permuted` can sum, in the order of `add_permuted`'s codes.
FORMS = ("product", "squared", "mantel")


@dataclass(frozen=True)
class Moments:
    """Sums over the points of their values z, once those are centred and scaled."""

    size: int
    #: Σ z zᵀ, of shape (components, components).
    scatter: Floats
    #: Σ |z|⁴.
    fourth: float
    #: A value as given is its mean plus z times this.
    scale: float

    @property
    def second(self) -> float:
        """Σ |z|²."""
        return float(np.trace(self.scatter))

    def normal(self) -> Self:
        """With the fourth moment that a normal sample of one component has on average."""
        fourth = 3 * (self.size - 1) / (self.size + 1) * self.second**2 / self.size
        return type(self)(self.size, self.scatter, fourth, self.scale)


def centred(pairs: Pairs, names: Sequence[str]) -> tuple[Pairs, Moments]:
    """The pairs with centred values, and the moments of those.

    With one name the components share a scale. With a name each, each is standardised.
    """
    sizes, lows, highs, means = map(np.array, zip(*pairs.each(_range), strict=True))
    low, high, size = lows.min(axis=0), highs.max(axis=0), int(sizes.sum())
    refuse_flat(size, low, high, names)
    spans = high / 2 - low / 2 if len(names) > 1 else (high / 2 - low / 2).max(keepdims=True)
    pairs = _rescaled(pairs, (sizes / size) @ means, spans)
    # A second round takes out what rounding left of a large mean.
    sums, scatter, _ = functools.reduce(add, pairs.each(_powers))
    spreads = np.sqrt(np.diag(scatter) / size - (sums / size) ** 2) if len(names) > 1 else 1.0
    pairs = _rescaled(pairs, sums / size, spreads * np.ones(1))
    _, scatter, fourth = functools.reduce(add, pairs.each(_powers))
    return pairs, Moments(size, scatter, fourth, float(spans[0]))


def refuse_flat(size: int, low: Floats, high: Floats, names: Sequence[str]) -> None:
    """Refuse too few values, or those whose range is only rounding. Names are as in `centred`."""
    if size < 4:
        raise ValueError(f"At least 4 rows with a value and a place are needed, not {size}.")
    spans, peaks = (v.reshape(len(names), -1) for v in (high / 2 - low / 2, np.maximum(high, -low)))
    for name in np.array(names)[spans.max(axis=1) <= 1e-15 * peaks.max(axis=1)]:
        raise ValueError(f"{name} is constant, so it has no spatial pattern. Use one that varies.")


def _range(block: Block) -> tuple[int, Floats, Floats, Floats]:
    values = block.values
    return block.size, values.min(axis=1), values.max(axis=1), (values / block.size).sum(axis=1)


def _powers(block: Block) -> Terms:
    z = block.values
    return z.sum(axis=1), z @ z.T, ((z * z).sum(axis=0) ** 2).sum()


def _rescaled(pairs: Pairs, mean: Floats, scale: Floats) -> Pairs:
    def rescale(block: Block) -> Block:
        rows = block.rows.copy()
        rows[3:] = (rows[3:] - mean[:, None]) / scale[:, None]
        return block._replace(rows=rows)

    return pairs.mapped(rescale)


@dataclass(frozen=True)
class Permuted(Pass):
    """For each ring and permutation, Σ term × (1, cos 2α, sin 2α) within one block."""

    sectors: Floats | None
    form: str
    #: For each component, an array of shape (points, permutations).
    values: tuple[Floats, ...]
    label = "Permutations"

    @property
    def cost(self) -> float:
        """See `Pass`."""
        return 4 * super().cost + len(self.values) * self.values[0].shape[1] / 4

    def between(self, targets: Block, part: slice, sources: Block) -> Terms:
        """See `Pass`."""
        from geodirstat._correlogram.pair_loops import add_permuted

        out = _aligned(len(self.rings), 3, self.values[0].shape[1])
        form = FORMS.index(self.form)
        add_permuted(
            targets, part.start, part.stop, self.rings, self.sectors, form, self.values, out
        )
        return (out,)


def permuted_sums(
    pairs: Pairs,
    count: int,
    rng: np.random.Generator,
    rings: Floats,
    sectors: Floats | None,
    form: str,
) -> Iterator[Floats]:
    """The sums of `Permuted` in memory, a few of ``count`` permutations at a time."""
    assert isinstance(pairs, InMemory)
    values, quiet = pairs.block.values, replace(pairs, workers=pairs.workers.quiet())
    most = min(max(3.2e7 // values.size, 16), 512)
    batches = slices(count, 16 * math.ceil(count / math.ceil(count / most) / 16))
    for batch in pairs.workers.track(batches, Permuted.label, len(batches)):
        size = batch.stop - batch.start
        shuffled = _aligned(*values.shape, size + -size % 16)
        # Eight at a time fill whole cache lines.
        for part in slices(size, 8):
            orders = [rng.permutation(values.shape[1]) for _ in range(part.start, part.stop)]
            shuffled[..., part] = values.take(orders, axis=1).transpose(0, 2, 1)
        (sums,) = quiet.total(Permuted(rings, sectors, form, tuple(shuffled)))
        del shuffled
        yield from (sums[..., part] for part in slices(size, 32))


def _aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no SIMD load straddles two."""
    room = np.zeros(math.prod(shape) + 8)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def simulated(observed: Floats, batches: Iterable[Floats]) -> tuple[Floats, float]:
    """How often permutations reach each observed score, and how often their best reaches the best.

    Each batch has a first axis of permutations. The data count as one of them.
    """
    # A permutation that ties the data must count, whichever way its sums were rounded.
    bar = observed.ravel() - 1e-9
    best = np.fmax.reduce(bar)
    each, overall, count = np.where(np.isnan(bar), np.nan, 1.0), 1, 1
    for batch in batches:
        scores = batch.reshape(len(batch), -1)
        each += (scores >= bar).sum(axis=0)
        overall += int((np.fmax.reduce(scores, axis=1) >= best).sum())
        count += len(scores)
    return each.reshape(observed.shape) / count, math.nan if np.isnan(best) else overall / count
