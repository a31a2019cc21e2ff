"""The visualiser node: a demo's truth, measurements and estimate as markers for RViz."""

from geometry_msgs.msg import Point
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..parameters import NODE_OPTIONS, declare_settings
from ..transport.spinning import steady_timer
from . import scenarios
from .recorder import Recorder
from .rough_urdf import uncorrected_angles
from .shapes import TRAIL, Shape, scene

FRAME_PERIOD = 0.05  # s
ATTRACTOR_POINTS = 1500
LAYER_HEIGHT = 0.02  # m; in a plane, later shapes lie above earlier ones, lest they flicker


class Visualiser(Node):
    """Draws only while something subscribes to `markers`."""

    def __init__(self) -> None:
        super().__init__("visualiser", **NODE_OPTIONS)
        view = declare_settings(self, scenarios.View)
        self._system = view.system
        self._has_urdf = view.urdf
        length = ATTRACTOR_POINTS if self._system == "ikeda" else 2 * TRAIL
        self._recorder = Recorder(self, self._system, length)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        steady_timer(self, FRAME_PERIOD, self._draw)

    def _draw(self) -> None:
        if self._markers.get_subscription_count() and (run := self._recorder.columns()):
            if self._has_urdf:  # Only the newest row of it is drawn.
                run[scenarios.UNCORRECTED] = uncorrected_angles(run[scenarios.TRUTH][-1:])
            markers = [to_marker(shape, layer) for layer, shape in enumerate(scene(self._system, run))]
            self._markers.publish(MarkerArray(markers=markers))


def to_marker(shape: Shape, layer: int) -> Marker:
    """The stamp is left at zero, which tells RViz to draw it whatever the time."""
    marker = Marker(ns=shape.name, type=Marker.LINE_STRIP if shape.joined else Marker.SPHERE_LIST)
    marker.header.frame_id = scenarios.FRAME
    marker.action = Marker.ADD if len(shape.points) > shape.joined else Marker.DELETE
    if shape.points.shape[1] == 2:
        marker.pose.position.z = layer * LAYER_HEIGHT
    marker.scale.x = shape.size
    if not shape.joined:  # RViz warns about a line that sets these
        marker.scale.y = marker.scale.z = shape.size
    marker.color = ColorRGBA(**dict(zip("rgb", shape.colour, strict=True)), a=shape.opacity)
    marker.points = [Point(**dict(zip("xyz", point, strict=False))) for point in shape.points.tolist()]
    return marker
