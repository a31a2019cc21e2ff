"""The units in which logs and messages give times."""

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
UNIT_NAMES = {
    spelling: spellings[0]
    for spellings in (
        ("s", "sec", "secs", "seconds"),
        ("ms", "msec", "msecs", "millis", "millisec", "milliseconds"),
        ("us", "μs", "usec", "usecs", "micros", "microsec", "microseconds"),
        ("ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecs", "nanoseconds"),
    )
    for spelling in spellings
}
# Nanoseconds since 1970 of the years 2001 to 2096.
_PLAUSIBLE_DATES = (10**18, 4 * 10**18)


def unit_since_1970(time: float) -> str | None:
    """The unit in which this number is a plausible date, if there is one."""
    earliest, latest = _PLAUSIBLE_DATES
    return next((unit for unit, tick in NANOSECONDS.items() if earliest <= float(time) * tick < latest), None)
