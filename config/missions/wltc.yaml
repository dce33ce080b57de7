# The Worldwide Harmonised Light Vehicles Test Cycle, class 3b. See NOTICE.
format_version: 1
drive: wltc3b.csv
