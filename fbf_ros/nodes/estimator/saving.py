"""Save the model from a thread of its own, so that a slow disk holds up no message."""

from concurrent.futures import Future, ThreadPoolExecutor

from fbf_ros.fbf.errors import FbfError, ModelFileError
from fbf_ros.fbf.files import clear_leftovers
from fbf_ros.stream.pipeline import Pipeline


class Saver:
    """Writes copies of a pipeline's filter to `path`, one at a time and in order."""

    def __init__(self, pipeline: Pipeline, path: str) -> None:
        self._pipeline, self._path = pipeline, path
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self.problem: str | None = None  # why the newest finished save failed
        if path:
            clear_leftovers(path)

    @property
    def has_model(self) -> bool:
        """An unused filter is none: it may still lack the channels of a topic that has not been heard."""
        return self._pipeline.filter is not None and self._pipeline.filter.health.steps > 0

    def begin(self) -> None:
        """Start a save, unless one is under way or there is no model yet."""
        if self.has_model and (self._writing is None or self._writing.done()):
            self._submit()

    def save(self) -> None:
        """Save and wait for it, or raise a ModelFileError."""
        if not self._path:
            raise ModelFileError("the parameter `model` names no file to save to")
        if not self.has_model:
            raise ModelFileError("there is no model yet: nothing has been measured")
        self._submit().result()
        if self.problem:
            raise ModelFileError(self.problem)

    def close(self) -> None:
        self._thread.shutdown()

    def _submit(self) -> Future[None]:
        assert self._pipeline.filter is not None
        snapshot = self._pipeline.filter.copy()

        def write() -> None:
            try:
                snapshot.save(self._path)
                self.problem = None
            except FbfError as error:
                self.problem = str(error)

        self._writing = self._thread.submit(write)
        return self._writing
