"""Legends whose labels come from users' data."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def legend(
    ax: "Axes", marks: Iterable[Any], names: Iterable[Any], title: str | None = None, **place: Any
) -> None:
    """A legend that shows each name as it is, with any dollar signs or leading underscore."""
    marks = list(marks)
    box = ax.legend(marks, [" "] * len(marks), title=title, frameon=False, **place)
    box.get_title().set_parse_math(False)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=str(name), parse_math=False)
