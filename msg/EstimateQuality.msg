# What a controller needs to judge the StateEstimate of the same stamp.

std_msgs/Header header

string[] sensors      # the state sensors
float64[] innovation  # each one's newest since the last estimate, in standard deviations; else NaN
bool outside          # the estimate rests on observations or commands unlike those taught
