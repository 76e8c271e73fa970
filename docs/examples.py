"""Run the manual's examples. As a script, also redraw the pictures that follow them.

The ``python`` and ``pycon`` blocks of a page run in order in one namespace, and the output shown
in a ``pycon`` block is checked. A picture straight after a block is the figure that it left open.

    python docs/examples.py [page.md ...]
"""

import contextlib
import doctest
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```\n(?:\n!\[[^]]*\]\((\S+)\))?", re.M | re.S)
OPTIONS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


def run(page: Path, *, draw: bool = False) -> None:
    """Run one page's examples in an empty folder."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in BLOCK.finditer(text):
            language, code, picture = block.groups()
            line = text.count("\n", 0, block.start(2))
            if language == "python":
                exec(compile("\n" * line + code, str(page), "exec"), names)
            else:
                test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), line)
                failed, _ = doctest.DocTestRunner(optionflags=OPTIONS).run(test, clear_globs=False)
                assert not failed, f"The output shown at {page.name}:{line} is out of date."
                names = test.globs
            if picture:
                assert plt.get_fignums(), f"The block at {page.name}:{line} draws nothing."
                if draw:
                    plt.savefig(page.parent / picture, dpi=130, bbox_inches="tight")
                assert (page.parent / picture).exists(), f"{picture} has not been drawn."
            plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for path in sys.argv[1:] or PAGES:
        run(Path(path).resolve(), draw=True)
