"""A ready-made model for ground robots: planar kinematics, with a learned remainder."""
