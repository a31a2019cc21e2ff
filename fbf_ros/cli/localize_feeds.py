"""Run the localizer over a table or a bag."""

import argparse
import contextlib
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from ..fbf.errors import DataError, SettingError
from ..fbf.localization.localizer import Localizer
from ..fbf.schema import specs
from ..logs.bag_reader import BagLog, NoSuchTopicError
from ..logs.csv_reader import CsvLog
from ..stream.localization.fusion import NAV_SAT_FIX, STATIC_TOPIC, Fusion
from ..stream.localization.localizer_config import LocalizerConfig
from .arguments import read_csv_options
from .console import warn, with_progress

OnFix = Callable[[float, float, float], object]
OnWheels = Callable[[float, float, float, float], object]  # time, speed, turn rate, lateral speed


class TableRun:
    is_global = False

    def __init__(self, arguments: argparse.Namespace, **options: Any) -> None:
        given = vars(arguments)
        fix = given.get("fix", [])
        if "speed" not in given:
            raise SettingError("--speed must name the column of the wheels' forward speed")
        if "turn_rate" not in given and "gyro" not in given:
            raise SettingError("--turn-rate or --gyro must name a column, or nothing tells of turns")
        if len(fix) not in (0, 2, 3):
            raise SettingError(f"--fix takes the columns x, y and perhaps yaw, not {' '.join(fix)}")
        inputs = given.get("input", [])
        self._names = [given.get(name) for name in ("speed", "turn_rate", "lateral_speed", "gyro")]
        self._names += [*fix, *[None] * (3 - len(fix)), *inputs]
        self._log = CsvLog(arguments.log, read_csv_options(arguments), list(filter(None, self._names)), warn)
        self._origin = Decimal(0)
        self.localizer = Localizer(
            has_fix=bool(fix),
            fix_drifts=given.get("fix_drifts", False),
            n_inputs=len(inputs),
            **options,
        )
        if "antenna" in given:
            self.localizer.set_antenna(*arguments.antenna)

    def time_text(self, time: float) -> str:
        return f"{(self._origin + Decimal(f'{time:.9f}')).normalize():f}"

    def run(self, on_fix: OnFix, on_wheels: OnWheels) -> None:
        log = self._log
        named = list(filter(None, self._names))
        places = [named.index(name) if name else -1 for name in self._names]
        rows = log.rows([log.columns.find(name) for name in named])
        last = None
        for line, stamp, values, _ in with_progress(rows, "localizing", lambda: log.fraction_read):
            if last is None:
                self._origin = stamp
            elif stamp < last - 1:  # less is jitter between sensors, which the localizer takes
                raise DataError(f"{log.path}, line {line}: the time goes back, from {last} to {stamp}")
            last = stamp
            time = float(stamp - self._origin)
            values.append(math.nan)
            speed, turn_rate, lateral, gyro, x, y, yaw, *inputs = (values[place] for place in places)
            if inputs:
                self.localizer.add_inputs(inputs)
            self.localizer.add_gyro(time, gyro)
            self.localizer.add_odometry(time, speed, turn_rate, lateral)
            on_wheels(time, speed, turn_rate if self._names[1] else gyro, lateral)
            if math.isfinite(x + y):
                on_fix(time, x, y)
                self.localizer.add_fix(time, x, y, yaw)


class BagRun:
    def __init__(self, arguments: argparse.Namespace, stack: contextlib.ExitStack, **options: Any) -> None:
        given = {name: value for name, value in vars(arguments).items() if name in specs(LocalizerConfig)}
        fix = given.get("fix", [""])
        if len(fix) > 1:
            raise SettingError(f"for a bag, --fix takes one topic, not {' '.join(fix)}")
        given.update(fix=fix[0], model="")
        config = LocalizerConfig(**given)
        self._bag = bag = BagLog(arguments.log, None, getattr(arguments, "msg_path", ()), warn)
        stack.callback(bag.close)
        self._fusion = fusion = Fusion(config, **options)
        self.localizer = fusion.localizer
        for topic in fusion.topics:
            fusion.accept_type(topic, bag.message_type(topic))
        has_receiver = bool(config.fix) and bag.message_type(config.fix) == NAV_SAT_FIX
        if config.datum and config.fix and not has_receiver:
            raise SettingError(f"--datum needs a NavSatFix, which {config.fix} is not")
        if config.datum and not config.fix:
            raise SettingError("--datum needs --fix")
        self.is_global = has_receiver

    def time_text(self, time: float) -> str:
        return f"{Decimal(self._fusion.clock.stamp(time)).scaleb(-9).normalize():f}"

    def to_global(self, east: Any, north: Any) -> tuple[Any, Any]:
        """Latitudes and longitudes; NaN before the first fix."""
        frame = self._fusion.local_frame
        if frame is None:
            return east * math.nan, north * math.nan
        return frame.to_global(east, north, 0 * east + self._fusion.up)[:2]

    def run(self, on_fix: OnFix, on_wheels: OnWheels) -> None:
        bag = self._bag
        fusion = self._fusion
        fusion.on_fix = on_fix
        topics = list(fusion.topics)
        with contextlib.suppress(NoSuchTopicError):
            bag.message_type(STATIC_TOPIC)
            topics.append(STATIC_TOPIC)
        for topic, message, receipt in with_progress(
            bag.messages(topics), "localizing", lambda: bag.fraction_read
        ):
            fusion.push(topic, message, receipt)
            if topic == fusion.config.odom:
                twist = getattr(message.twist, "twist", message.twist)
                on_wheels(fusion.heard["odom"], twist.linear.x, twist.angular.z, twist.linear.y)
            for notice in fusion.notices.take():
                warn(notice.text)
        if fusion.config.imu and "imu" not in fusion.heard:
            warn(f"no message on {fusion.config.imu} has an angular velocity")
