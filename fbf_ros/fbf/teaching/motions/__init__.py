"""How a tracker's state moves. A new kind is one file, and one entry in `MOTIONS`."""

from .base import Motion
from .driven import Driven
from .smooth import Smooth

MOTIONS: tuple[type[Motion], ...] = (Smooth, Driven)
