"""The Earth's constants, in SI units, as every model in the project takes them."""

MU = 3.986004418e14
EARTH_RADIUS_M = 6378137.0
J2 = 1.0826267e-3
EARTH_ROTATION_RAD_S = 7.292115146706979e-5
STANDARD_GRAVITY_MPS2 = 9.80665
