"""States and actions in a scheduler's words, and text and pictures of an episode's last periods."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from importlib.metadata import distribution
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .kinds import Aspect

WINDOW = 48  # periods shown
CELL, LEFT, TOP = 14, 96, 28  # pixels
INK, DOWN_GREY, WORK_BLUE, LATE_RED = "#222222", "#c8c8c8", "#0072b2", "#d55e00"
_FACTS_IN_A_SENTENCE = 8


def listed(words: list[str], joint: str, most: int | None) -> str:
    """Join at most `most` words, and count the rest."""
    if most is not None and len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return joint.join(words)


@cache
def _font() -> Any:
    """Return Matplotlib's font, since Pillow's own has no accents."""
    from PIL import ImageFont

    file = "matplotlib/mpl-data/fonts/ttf/DejaVuSans.ttf"
    try:
        return ImageFont.truetype(str(distribution("matplotlib").locate_file(file)), 10)
    except OSError:  # some systems' packages keep it elsewhere
        return ImageFont.load_default()


class Frame(NamedTuple):
    """One period of one episode."""

    period: int
    state: np.ndarray  # (fields,)
    work: np.ndarray  # (items,)


class Picture(Aspect, ABC):
    """How a model is shown. The last of some `frames` is the present, with no work yet."""

    legend: ClassVar[tuple[str, str]]  # what blue and red mean
    over_time = True  # whether the chart has a column for each period

    @abstractmethod
    def state(self, state: np.ndarray, most: int | None = None, first: int = 0) -> str:
        """Put a state into words, with at most `most` facts, item `first` leading."""

    def facts(self, states: np.ndarray) -> np.ndarray:
        """(batch, facts) What `state` tells. States with the same facts get the same words."""
        return states

    @abstractmethod
    def work(self, work: np.ndarray, most: int | None = None) -> str:
        """Put an action into words."""

    @abstractmethod
    def text(self, frames: Sequence[Frame]) -> str: ...

    @abstractmethod
    def height(self) -> int:
        """Return the pixels that `chart` fills, below `TOP`."""

    def width(self) -> int:
        return 800

    @abstractmethod
    def chart(self, draw: Any, frames: Sequence[Frame]) -> None:
        """Draw with Pillow, one `CELL` for each frame."""

    def decision(self, state: np.ndarray, work: np.ndarray, item: int = 0) -> str:
        """Name a state and the action taken there, for a verdict that is about `item`."""
        where = self.state(state, _FACTS_IN_A_SENTENCE, item)
        return f'in the state "{where}", its action is "{self.work(work, _FACTS_IN_A_SENTENCE)}"'

    def image(self, frames: Sequence[Frame]) -> np.ndarray:
        """Return a picture of a size that is fixed for the instance."""
        from PIL import Image, ImageDraw

        bottom = TOP + self.height()
        across, down = (-(-x // 16) * 16 for x in (self.width(), bottom + 24))  # codecs want 16s
        image = Image.new("RGB", (across, down), "white")
        draw: Any = ImageDraw.Draw(image)
        draw.font = _font()
        self.chart(draw, frames)
        draw.text((4, 8), f"period {frames[-1].period}", fill=INK)
        key = zip((*self.legend, "down"), (WORK_BLUE, LATE_RED, DOWN_GREY), strict=True)
        for k, (label, colour) in enumerate(key):
            draw.rectangle([LEFT + 80 * k, 8, LEFT + 80 * k + 10, 18], fill=colour)
            draw.text((LEFT + 80 * k + 15, 8), label, fill=INK)
        for column, frame in enumerate(frames if self.over_time else ()):
            if frame.period % 10 == 0:
                draw.text((LEFT + column * CELL + 2, bottom + 6), str(frame.period), fill=INK)
        return np.array(image)
