"""The Functional Bayesian Filter: arrays in, arrays out, and no ROS. These names are the public surface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import FbfError as FbfError
    from .errors import FunctionError as FunctionError
    from .estimate import Attitude as Attitude
    from .estimate import Estimate as Estimate
    from .estimate import Health as Health
    from .estimate import Status as Status
    from .filter import FunctionalBayesianFilter as FunctionalBayesianFilter
    from .fitting import FitReport as FitReport
    from .fitting import fit as fit
    from .fitting import teach as teach
    from .information import correntropy as correntropy
    from .information import information_potential as information_potential
    from .information import renyi_quadratic_entropy as renyi_quadratic_entropy
    from .layout import Recording as Recording
    from .localization.localizer import Localizer as Localizer
    from .localization.poses import PlanarEstimate as PlanarEstimate
    from .models.control import LearnedModel as LearnedModel
    from .models.kernels import Kernel as Kernel
    from .models.motions.motion import Chain as Chain
    from .models.motions.motion import Motion as Motion
    from .models.part import number as number
    from .models.registry import register as register
    from .models.urdf import TipPose as TipPose
    from .models.urdf import Urdf as Urdf
    from .paper.paper_filter import PaperFilter as PaperFilter
    from .paper.paper_settings import PaperSettings as PaperSettings
    from .sensors.flaw import Flaw as Flaw
    from .sensors.flaw import Wander as Wander
    from .sensors.hints import Hint as Hint
    from .settings import Settings as Settings
    from .smoothing import smooth as smooth
    from .storage.loading import load_filter as load_filter

# Each is imported on first use, so that reading the settings does not load NumPy.
_HOMES = {
    "FunctionalBayesianFilter": "filter",
    "Settings": "settings",
    "Estimate": "estimate",
    "Attitude": "estimate",
    "Status": "estimate",
    "Health": "estimate",
    "FbfError": "errors",
    "FunctionError": "errors",
    "Hint": "sensors.hints",
    "LearnedModel": "models.control",
    "Urdf": "models.urdf",
    "TipPose": "models.urdf",
    "load_filter": "storage.loading",
    "Recording": "layout",
    "fit": "fitting",
    "teach": "fitting",
    "FitReport": "fitting",
    "smooth": "smoothing",
    "Localizer": "localization.localizer",
    "PlanarEstimate": "localization.poses",
    "PaperFilter": "paper.paper_filter",
    "PaperSettings": "paper.paper_settings",
    "correntropy": "information",
    "information_potential": "information",
    "renyi_quadratic_entropy": "information",
    "Motion": "models.motions.motion",
    "Chain": "models.motions.motion",
    "Kernel": "models.kernels",
    "Flaw": "sensors.flaw",
    "Wander": "sensors.flaw",
    "number": "models.part",
    "register": "models.registry",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
