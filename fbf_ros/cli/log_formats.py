"""The forms of log that are read, as `fbf inspect --help` lists them."""

LOG_FORMATS = """\
tables:
  encoding   UTF-8, UTF-16, or UTF-32 with a byte-order mark; anything else is read as cp1252
  delimiter  comma, semicolon, tab, bar or spaces; cells may be quoted
  numbers    decimal point or comma, and grouped thousands; 1,234 needs --decimal unless other
             cells show the mark, and so does 1.234 between semicolons
  missing    a blank cell, NaN, NA, N/A, #N/A, null, None, -, ? or an infinity; with no time
             column, a row of blank cells is a sample with no values
  header     below any titles, or as the comment above the data; a line of units may follow
  skipped    empty rows, comments (#, %, //), a repeated header, and a last line that is cut short
  stamps     whole seconds and their fraction, as sec and nanosec, or header.stamp.sec and
             header.stamp.nanosec (chosen by --time header.stamp)
  dates      ISO (UTC unless it says otherwise), 31.12.2024 23:59:59, 12/31/2024 11:59:59 PM, or a
             time of day. A day above 12 anywhere settles whether the day comes first. With none,
             both orders must give the same steps. With dots the day comes first. A year of two
             digits comes last.

exports:
  ros2 topic echo --csv  column1 and column2 are the stamp
  rostopic echo -p       the header's stamp is the time, else %time; field. may be left off a name
  PlotJuggler            __time is the time; /imu/angular_velocity names the columns below it
  PX4's ulog2csv         timestamp is in microseconds if timestamp_sample stands beside it; for
                         other topics, give --time-unit us
  Vicon                  Ann:hip.X; frame 1 is at 0. Of several tables in a file, the one with the
                         named channels is read, else the first.
  OptiTrack Motive       cart.Position.X
  TRC                    hip.X
  Qualisys TSV           hip.X or cart.Yaw; needs its file header. What is all zeros, or has a
                         negative residual, is out of sight.
  The end of such a name will do if no other shares it. Values keep the file's units.

damaged bags:
  An MCAP file or ROS 1 bag that is cut short gives every whole message; of a compressed chunk,
  the whole blocks (zstd's hold up to 128 KiB). A corrupt chunk in a file with an index is refused.
  A .db3 file gives the pages that can be reached, and those of a -wal file beside it.
  Without metadata.yaml, every .mcap and .db3 file in the folder is read, in the order of time.
  A file that is missing or empty is left out.
  A .zstd file is unpacked into TMPDIR, and a .db3 file that needs mending is copied there.
"""
