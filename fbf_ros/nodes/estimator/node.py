"""The estimator node: a lifecycle, parameters, services and diagnostics around a `Session`."""

import dataclasses
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import Subscription
from std_msgs.msg import String
from std_srvs.srv import SetBool

from fbf_ros.fbf.errors import FbfError, SettingError
from fbf_ros.msg import StateEstimate
from fbf_ros.stream.config import NODE_NAME, Config, config_from_parameters, parameter_specs
from fbf_ros.stream.functions import with_description
from fbf_ros.stream.health.diagnostics import FILTER, Report
from fbf_ros.stream.health.notices import Level

from ..parameters import NODE_OPTIONS, declare, qos_overrides, take_given
from ..transport.conversions import interface_class, stated_covariance, to_diagnostics
from ..transport.spinning import steady_timer
from . import interface
from .session import Session

DIAGNOSTICS_PERIOD = 1.0  # s, as REP-107 asks
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SUCCESS = TransitionCallbackReturn.SUCCESS


class Estimator(LifecycleNode):
    """Configuring loads the model; only an active node listens and publishes.

    Where the URDF comes on a topic, the session opens once one has come that fits.
    """

    def __init__(self) -> None:
        self._session: Session | None = None  # first, as Kilted destroys even a node that failed to start
        self._descriptions: Subscription | None = None
        self._is_active = False
        super().__init__(NODE_NAME, **NODE_OPTIONS)
        self._qos_overrides = qos_overrides(self)
        self._given = take_given(self)
        if not self._given:
            raise SettingError(
                f"no parameters reached {self.get_fully_qualified_name()}; give it a YAML file that names "
                "its `state` channels under `/**:` and `ros__parameters:`"
            )
        self._config = config_from_parameters(self._given)
        self._declared = parameter_specs(self._config.algorithm)
        declare(self, self._declared, self._given)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._failure = ""  # why the last transition failed

        self._offer_controls()
        self._diagnostics = self.create_publisher(DiagnosticArray, interface.DIAGNOSTICS.name, 10)
        steady_timer(self, DIAGNOSTICS_PERIOD, self._diagnose)
        for trigger in (self.trigger_configure, self.trigger_activate) if self._config.autostart else ():
            if trigger() != SUCCESS:
                self._close()
                raise FbfError("cannot start")

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._open)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(partial(self._set_active, True))

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(partial(self._set_active, False))

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._close)

    on_shutdown = on_cleanup

    def destroy_node(self) -> None:
        self._close()
        super().destroy_node()

    def _open(self) -> None:
        if self._config.awaits_description:
            topic = interface.DESCRIPTION.name
            self._descriptions = self.create_subscription(String, topic, self._on_description, LATCHED)
            self.get_logger().info(self._why_no_session)
        else:
            self._session = Session(self, self._config, self._qos_overrides)

    def _on_description(self, message: String) -> None:
        def open_session() -> None:
            self._session = Session(self, with_description(self._config, message.data), self._qos_overrides)
            if self._is_active:
                self._session.start()

        if self._session is None:
            self._transition(open_session)
        elif message.data != self._session.pipeline.config.urdf:
            self.get_logger().warning(
                f"{interface.DESCRIPTION.name} has changed; the first is kept until the next cleanup",
                once=True,
            )

    def _set_active(self, is_active: bool) -> None:
        if self._session is not None:
            (self._session.start if is_active else self._session.stop)()
        self._is_active = is_active

    def _close(self) -> None:
        self._is_active = False
        if self._descriptions is not None:
            self.destroy_subscription(self._descriptions)
            self._descriptions = None
        if self._session is not None:
            self._session.close()
            self._session = None

    @property
    def _configured(self) -> Session:
        if self._session is None:
            raise FbfError(self._why_no_session)
        return self._session

    @property
    def _why_no_session(self) -> str:
        if self._descriptions is None:
            return "the node is not configured"
        return f"waiting for a URDF on {self.resolve_topic_name(interface.DESCRIPTION.name)}"

    def _transition(self, action: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            action()
        except Exception as error:  # rclpy would swallow it without a word
            self._failure = str(error)
            self.get_logger().error(str(error) if isinstance(error, FbfError) else traceback.format_exc())
            return TransitionCallbackReturn.FAILURE
        self._failure = ""
        return SUCCESS

    def _offer_controls(self) -> None:
        actions: dict[interface.Endpoint, Callable[[Any], None]] = {
            interface.RESET_STATE: lambda _: self._configured.pipeline.reset_state(),
            interface.FORGET_MODEL: lambda _: self._configured.pipeline.forget(),
            interface.SET_LEARNING: self._set_learning,
            interface.SAVE_MODEL: lambda _: self._configured.save(),
        }
        for endpoint, action in actions.items():
            self.create_service(interface_class(endpoint.type), endpoint.name, partial(_answer, action))
        self.create_subscription(StateEstimate, interface.SET_STATE.name, self._set_state, 10)
        for service in self.services:  # rclpy has no hook for this; where it differs, it is left as it is
            if getattr(service, "srv_type", None) is ChangeState and hasattr(service, "callback"):
                service.callback = partial(_refuse_if_impossible, service.callback)

    def _set_learning(self, request: SetBool.Request) -> None:
        (result,) = self.set_parameters([Parameter("learning", value=request.data)])
        if not result.successful:
            raise SettingError(result.reason)

    def _set_state(self, message: StateEstimate) -> None:
        try:
            self._configured.pipeline.set_state(message.names, message.mean, stated_covariance(message))
        except FbfError as error:
            self.get_logger().error(f"{interface.SET_STATE.name} is ignored: {error}")

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: each.value for each in parameters if each.name in self._declared}
        try:
            if None in changes.values():
                raise SettingError("a setting cannot be unset while the node runs")
            config = config_from_parameters(self._given | changes)
            if changes and self._session is not None:
                self._session.reconfigure(_with_urdf_of(self._session, config))
        except FbfError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._given, self._config = self._given | changes, config
        return SetParametersResult(successful=True)

    def _diagnose(self) -> None:
        if self._session is not None and self._session.active:
            self._session.after_messages(self._report)  # or those that wait would look like silence
        else:
            self._report(self.get_clock().now().nanoseconds)

    def _report(self, now: int) -> None:
        if self._session is not None and self._session.active:
            reports = self._session.reports(now)
        elif self._failure:
            reports = [Report(FILTER, Level.ERROR, self._failure)]
        else:
            idleness = self._why_no_session if self._is_active else "the node is not active"
            reports = [Report(FILTER, Level.WARN, idleness)]
        self._diagnostics.publish(to_diagnostics(reports, self.get_fully_qualified_name(), now))


def _with_urdf_of(session: Session, config: Config) -> Config:
    return dataclasses.replace(config, urdf=config.urdf or session.pipeline.config.urdf)


def _answer(action: Callable[[Any], None], request: Any, response: Any) -> Any:
    try:
        action(request)
        response.success = True
    except FbfError as error:
        response.message = str(error)
    return response


def _refuse_if_impossible(change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """rclpy raises, and so ends the node, when asked for a transition that its state does not have."""
    try:
        return change_state(request, response)
    except RuntimeError:
        response.success = False
        return response
