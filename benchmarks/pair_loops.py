"""Exact kernel sums against a bare loop over the same pairs, and on two threads."""

import re
from functools import partial

import numba
import numpy as np
from harness import agree, benchmark, costs, faster, main, ours, peer
from local import fit, sample

from geodirstat._core.jit import _OPTIONS
from geodirstat._core.simd import decay
from geodirstat._neighbors import kernel_loops, lattice_loops

SHAPES = {
    "gaussian": lambda square: decay(square / 2),
    "exponential": lambda square: decay(np.sqrt(square)),
    "bisquare": lambda square: max(1 - square, 0.0) ** 2,
}


def bare_loop(shape):
    """A loop that only finds each pair's distance and weight, and adds the weights up."""
    weight = numba.njit(inline="always")(shape)

    @numba.njit(fastmath=True)
    def loop(x, y):
        totals = np.empty(len(x))
        for i in range(len(x)):
            total = 0.0
            for j in range(len(x)):
                total += weight((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2)
            totals[i] = total
        return totals

    return loop


def is_simd(function):
    """Whether a loop, compiled afresh since cached code cannot be read, works on vectors."""
    fresh = numba.njit(**_OPTIONS)(function.py_func)
    fresh.compile(function.signatures[0])
    return bool(
        re.search(r"f(add|mul)[\w ]* <\d+ x double>", next(iter(fresh.inspect_llvm().values())))
    )


@benchmark
def exact_sums():
    n, bandwidth = 30_000, 1.5
    data, size = sample(n), f"{n:,} points, all pairs"
    x, y = data.get_coordinates().to_numpy().T.copy() / bandwidth
    for kernel, shape in SHAPES.items():
        one, two = (ours(fit(data, bandwidth, kernel=kernel, exact=True, n_jobs=j)) for j in (1, 2))
        bare = peer(partial(bare_loop(shape), x, y), 3)
        agree(one.answer.weight_sum, bare.answer, 1e-7)
        job = f"local_mean, exact {kernel}, one core: {n * n / one.seconds:.2g} pairs/s"
        yield costs(job, size, one, "a bare loop of distance and kernel", bare, 2)
        same = agree(one.answer.mean_direction, two.answer.mean_direction, 0)
        yield faster(
            f"local_mean, exact {kernel}, two threads", size, two, "one thread", one, 1.7, same
        )
    fit(data, 0.05)()
    loops = [kernel_loops.add_sums, lattice_loops.spread, lattice_loops.gather]
    assert all(map(is_simd, loops))


if __name__ == "__main__":
    main()
