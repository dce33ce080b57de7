# The controllers' settings go to every node, because they must agree.
/**:
  ros__parameters:
    soc_max: 0.75
    horizon_s: 300

# /**/ finds a node in any namespace.
/**/mpc:
  ros__parameters:
    freeze_limit_s: 10

/**/car_gateway:
  ros__parameters:
    speed_mps: 12.0
