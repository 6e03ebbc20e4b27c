"""What a case can tell a dosing model about the place where its metal precipitates. Each is zero unless it does."""

from hybrid.kinetics.model import setting

ORGANIC_MATTER = setting("raw_COD", "mol/L of COD in the water that no sludge has treated yet")
POLYMERISED = setting("polymerised", "share of the aluminium dosed that was neutralised beforehand")
BASICITY = setting("basicity", "of that share: its OH over the three of the hydroxide")

# In a plant, a dose first meets the water that enters its tank. The flocs form there, as in a pipe.
PASSAGE = setting("passage", "s that the water takes through a dosing point")
FLASH = setting("flash", "1/s by which precipitation is hastened there, so that it ends within the passage")
