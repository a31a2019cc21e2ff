"""The errors that fbf_ros raises on purpose. Each message names the bad value."""


class FbfError(Exception):
    """Root of every error that fbf_ros raises on purpose."""


class SettingError(FbfError, ValueError):
    """A setting is unknown, of the wrong type or out of range."""


class DataError(FbfError, ValueError):
    """A sample or a recording cannot be used as given."""


class FunctionError(FbfError):
    """A function of the user's has raised an error, or returned what cannot be used."""


class ModelFileError(FbfError):
    """A model file cannot be read or written."""


class SizeError(FbfError):
    """The filter would pass a stated limit on its size."""
