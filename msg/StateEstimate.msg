# The estimate of n state channels, each in the unit of its measurements.
# A channel that is past its horizon, or was never measured, has NaN for its values and 1e30 for its deviations.

uint8 WARMING_UP=0       # usable, but the filter is still finding scales and noise levels
uint8 TRACKING=1
uint8 PREDICTING_ONLY=2  # no measurement went into this estimate

std_msgs/Header header   # the time that the estimate holds for

string[] names           # n channel names, in the order of every array below
float64[] mean           # n
float64[] std            # n standard deviations
float64[] covariance     # n x n, row-major
float64[] prior          # n: the mean as predicted before the newest measurements
float64[] rate           # n changes per second; empty if the model has no rates
float64[] rate_std       # n standard deviations of those; empty likewise
uint8 status
