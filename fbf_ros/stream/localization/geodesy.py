"""Between WGS 84 and a local east-north-up frame, by PROJ."""

from typing import Any

from ...fbf.errors import FbfError


class LocalFrame:
    """The plane that touches the ellipsoid below a datum. Angles are in degrees, and lengths in metres."""

    def __init__(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        try:
            from pyproj import Transformer
        except ImportError as error:
            raise FbfError("a NavSatFix needs the package pyproj (from apt: python3-pyproj)") from error
        self.datum = latitude, longitude, altitude
        self._transformer = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lat_0={latitude!r} +lon_0={longitude!r} +h_0={altitude!r}"
        )

    def to_local(self, latitude: float, longitude: float, altitude: float) -> tuple[float, float, float]:
        """East, north and up."""
        east, north, up = self._transformer.transform(longitude, latitude, altitude)
        return east, north, up

    def to_global(self, east: Any, north: Any, up: Any) -> tuple[Any, Any, Any]:
        """Latitude, longitude and altitude, for numbers or for arrays."""
        longitude, latitude, altitude = self._transformer.transform(east, north, up, direction="INVERSE")
        return latitude, longitude, altitude
