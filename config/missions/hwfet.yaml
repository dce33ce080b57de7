# The US EPA's Highway Fuel Economy Test. See NOTICE.
format_version: 1
drive: hwfet.csv
