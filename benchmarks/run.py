"""Run the benchmarks and print their table.

python benchmarks/run.py              all of them
python benchmarks/run.py ellipse      those whose module or name has this in it
python benchmarks/run.py --write      all, and rewrite the manual's table and plot
"""

import importlib
import re
import sys
from functools import partial
from pathlib import Path

import harness

DOCS = Path(__file__).parents[1] / "docs"
MODULES = "local pair_loops distribution ellipse correlogram panel start partitions"


def draw_growth():
    """Time against size, for one job of each family whose work is in proportion to its size."""
    import matplotlib.pyplot as plt
    from local import fit, sample
    from panel import panel, within

    from geodirstat.plot._style import COLORS, FAINT, GREY

    def grouped(method, n, *arguments):
        data = sample(n).assign(group=lambda table: table.index // 100)
        return partial(getattr(data.dirstat, method), *arguments, by="group")

    jobs = {
        "gwpr, 10 periods, 100 neighbours": lambda n: within(*panel(n // 10, 10, 5)),
        "bearing_correlogram, 200 neighbours": lambda n: partial(
            sample(n).dirstat.bearing_correlogram, "direction", max_distance=8 / n**0.5
        ),
        "local_mean, Gaussian": lambda n: fit(sample(n), 0.05),
        "ellipse, groups of 100": partial(grouped, "ellipse"),
        "summary, groups of 100": lambda n: grouped("summary", n, "direction"),
    }
    sizes = [10_000, 30_000, 100_000, 300_000, 1_000_000]
    _, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
    for (name, job), color, marker in zip(jobs.items(), COLORS, "os^Dv", strict=False):
        seconds = [harness.peer(job(n), 3).seconds for n in sizes]
        ax.loglog(sizes, seconds, color=color, marker=marker, markersize=4, label=name)
    ax.loglog([1e4, 1e6], [5e-4, 5e-2], color=GREY, linestyle=":", label="slope of linear growth")
    ax.set(xlabel="Rows", ylabel="Seconds")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(color=FAINT)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    plt.savefig(DOCS / "images" / "performance.png", dpi=130)


if __name__ == "__main__":
    for module in MODULES.split():
        importlib.import_module(module)
    if sys.argv[1:] == ["--write"]:
        table, page = harness.main([]), DOCS / "performance.md"
        text = re.sub(r"(?m)^\| Job .*\n(\|.*\n)*", lambda _: table, page.read_text("utf-8"))
        page.write_text(text, "utf-8")
        draw_growth()
    else:
        harness.main()
