# The US EPA's Urban Dynamometer Driving Schedule. See NOTICE.
format_version: 1
drive: udds.csv
