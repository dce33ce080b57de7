# What the controllers were started with, so that a recording explains itself. Latched.

uint16 FORMAT_VERSION=1

std_msgs/Header header  # stamp: when the controllers were started
uint16 format_version   # of the two texts; FORMAT_VERSION when they were written
string settings_yaml    # every setting, as a settings file
string vehicle_yaml     # the whole car, maps included, as a vehicle file
