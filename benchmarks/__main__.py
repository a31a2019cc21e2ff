"""`python -m benchmarks NAME ...` runs the `main` of that benchmark's module with the remaining arguments."""

import argparse
import importlib
import sys

from fbf_ros.fbf.errors import FbfError

BENCHMARKS = {
    "paper": "the paper's three experiments, with every rival",
    "real": "real recordings, against filters tuned with the truth",
    "sensors": "flawed sensors, simulated and recorded, against an independent truth",
    "known": "a rough model and its learned remainder, against filters with the rough and the true model",
    "teach": "estimates from other sensors alone, after teaching with a reference",
    "pose": "the localizer on ground robots, against robot_localization's filter tuned with the truth",
    "localize": "the localizer's time on long logs, and its node's share of a core",
    "speed": "time and memory per step",
    "live": "the running node's latency, against a bare relay",
    "soak": "a very long run with faults mixed in",
    "adaptation": "recovery after the dynamics change",
}
MODULES = {"paper": "reproduction", "sensors": "flawed_sensors"}  # the others have the benchmark's own name


def main(argv: list[str]) -> int:
    """Run the benchmark that `argv` names and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="./run bench",
        epilog="\n".join(f"  {name:12}{meaning}" for name, meaning in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", choices=BENCHMARKS, help="add --help after it for its options")
    name = parser.parse_args(argv[:1]).name
    try:
        return importlib.import_module(f"benchmarks.{MODULES.get(name, name)}").main(argv[1:])
    except FbfError as error:
        print(f"bench {name}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
