# The New European Driving Cycle, as the corner points of the tables of operations in UN
# Regulation 83: four urban cycles of 195 s, then the extra-urban cycle of 400 s.
format_version: 1
drive: nedc.csv
