# What a controller needs to judge the StateEstimate of the same stamp.

std_msgs/Header header

string[] sensors      # the state sensors
float64[] innovation  # of each, over its standard deviation; NaN where it gave no value
bool outside          # the estimate rests on observations or commands unlike those taught
