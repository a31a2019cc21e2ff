"""How a tracker's state moves. A new kind is one file, and one entry in `MOVEMENTS`."""

from .base import Movement
from .driven import Driven
from .smooth import Smooth

MOVEMENTS: tuple[type[Movement], ...] = (Smooth, Driven)
