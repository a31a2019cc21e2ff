"""Open a model file of either algorithm."""

from ..filter import FunctionalBayesianFilter
from ..paper.paper_filter import PaperFilter
from ..protocol import Filter
from .archive import FilePath, read_model, reading
from .format_2 import ALGORITHM


def load_filter(path: FilePath, *, self_tuning: bool | None = None) -> Filter:
    """The filter saved at `path`. `self_tuning`, if given, replaces the default filter's saved setting."""
    header, arrays = read_model(path)
    with reading(path):
        if header["algorithm"] == "paper":
            return PaperFilter._from_saved(header, arrays)
        if header["algorithm"] == ALGORITHM:
            return FunctionalBayesianFilter._from_saved(header, arrays, self_tuning)
        raise ValueError(f"its algorithm is {header['algorithm']!r}")
