"""Open a model file of either algorithm."""

from ..errors import ModelFileError
from ..filter import FunctionalBayesianFilter
from ..models.known import Observation, Transition
from ..paper.paper_filter import PaperFilter
from ..protocol import Filter
from .archive import FilePath, read_model, reading
from .format_3 import ALGORITHM


def load_filter(
    path: FilePath,
    *,
    self_tuning: bool | None = None,
    transition: Transition | None = None,
    observation: Observation | None = None,
) -> Filter:
    """The filter saved at `path`. The other arguments are those of `FunctionalBayesianFilter.load`."""
    header, arrays = read_model(path)
    with reading(path):
        if header["algorithm"] == ALGORITHM:
            return FunctionalBayesianFilter._from_saved(header, arrays, self_tuning, transition, observation)
        if header["algorithm"] != "paper":
            raise ValueError(f"its algorithm is {header['algorithm']!r}")
        if transition or observation:
            raise ModelFileError(f"{path} holds a model of the paper algorithm, which takes no functions")
        return PaperFilter._from_saved(header, arrays)
