# The US EPA's aggressive supplemental cycle. See NOTICE.
format_version: 1
drive: us06.csv
