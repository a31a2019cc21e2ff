"""The demo's command line."""

import argparse
from pathlib import Path

from ..executables import on_stop_signal


def main() -> int:
    signals: list[None] = []
    on_stop_signal(lambda: signals.append(None))
    # Only now, so that Ctrl-C during the slow imports is already handled.
    from fbf_ros.fbf.errors import FbfError

    from .programme import DEMOS, find_demo, with_urdf
    from .rough_urdf import rough_tip
    from .scenarios import MOTIONS, SYSTEMS, Scenario
    from .show import show

    parser = argparse.ArgumentParser(prog="./run demo", description="Watch the estimator learn a system.")
    parser.add_argument("system", nargs="?", default=DEMOS[0].system, choices=[*SYSTEMS, "rover"])
    parser.add_argument("--motion", choices=MOTIONS, help=f"how arm_ik moves (default: {DEMOS[0].motion})")
    parser.add_argument("--urdf", action="store_true", help="give arm6's estimator a rough URDF to correct")
    parser.add_argument(
        "--rate", type=float, help="samples per second (default: 100 or 200; real time is 50)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the motion and the noise (default: 0)")
    parser.add_argument("--picture", type=Path, help="where to save it (default: output/SYSTEM.png)")
    arguments = parser.parse_args()
    try:
        if arguments.system == "rover":
            if arguments.motion or arguments.urdf:
                parser.error("rover takes neither --motion nor --urdf")
            from ..localizer.rover_demo import show_rover

            picture = arguments.picture or Path("output", "rover.png")
            return show_rover(arguments.seed, arguments.rate, picture, lambda: bool(signals))
        demo = find_demo(arguments.system, arguments.motion)._replace(seed=Scenario(seed=arguments.seed).seed)
        if arguments.rate is not None:
            demo = demo._replace(rate=Scenario(rate=arguments.rate).rate)
        if arguments.urdf:
            demo = with_urdf(demo)
            rough_tip()
    except FbfError as error:
        parser.error(str(error))
    picture = arguments.picture or Path("output", f"{demo.system}{'_urdf' * demo.has_urdf}.png")
    return show(demo, picture, lambda: bool(signals))


if __name__ == "__main__":
    raise SystemExit(main())
