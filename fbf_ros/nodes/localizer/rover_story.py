"""What the rover demo simulates."""

from dataclasses import dataclass

from rclpy.qos import DurabilityPolicy, QoSProfile

from fbf_ros.fbf.schema import Checked, setting
from fbf_ros.systems.rover import Drive, Rover

LAP = 120.0  # s, of which the fix is lost for the stretch below
OUTAGE = (75.0, 105.0)
DATUM = (48.0, 11.0, 500.0)  # as in config/rover.yaml
TRUTH_TOPIC = "truth"
KEPT = QoSProfile(depth=500, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # for a listener that joins late


@dataclass(frozen=True, kw_only=True)
class RoverScenario(Checked):
    rate: float = setting(
        float, 50.0, "Samples of the wheels and the IMU per second.", minimum=5, maximum=500
    )
    speedup: float = setting(float, 1.0, "Simulated seconds per real one.", minimum=0.1, maximum=50)
    laps: int = setting(
        int, 10, f"How many times {LAP:g} s to drive, each with an outage.", minimum=1, maximum=50
    )
    seed: int = setting(int, 0, "Of the motion and the noise.", minimum=0)

    @property
    def rover(self) -> Rover:
        outages = tuple((OUTAGE[0] + lap * LAP, OUTAGE[1] + lap * LAP) for lap in range(self.laps))
        return Rover(rate=self.rate, outages=outages, fix_noise=0.05, fix_drift=0.1, fix_drift_time=20.0)

    def drive(self) -> Drive:
        return self.rover.drive(self.laps * LAP, self.seed)
