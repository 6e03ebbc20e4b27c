"""Physical constants and conversions. Inside the package everything is in mol, g, L, m, s and K."""

import math

LN10 = math.log(10)
ZERO_CELSIUS = 273.15
ROOM_TEMPERATURE = ZERO_CELSIUS + 25
GAS_CONSTANT = 0.08205737  # L atm/mol/K
MINUTE = 60.0
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365.25 * DAY
LITRES_PER_M3 = 1000.0
MG_PER_G = 1000.0
