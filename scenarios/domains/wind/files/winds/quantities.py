"""The columns that a table of winds may have."""

from matsnet.scenarios.domains.wind.files.tabular.titles import DEVIATION, Quantity
from matsnet.scenarios.domains.wind.files.units import ANGLE, LENGTH, RATIO, SPEED

_SENSOR = (
    "n ne e se s sw w nw north east south west a b c d ch channel mast met sensor boom top cup sonic lidar "
    "wind at hub height h z agl amsl asl above ground level horizontal horiz hor scalar vector measured corrected "
    "ambient amb free stream scada of value val bin centre center mid"
)
_DIRECTION = f"{_SENSOR} from true clockwise cw meteorological absolute compass sector"

DIRECTION = Quantity(
    "direction",
    "winddirection winddirections winddir wd wdir direction dir directions vane drct",
    ANGLE,
    _DIRECTION,
    on_a_mast=True,
)
WIND_SPEED = Quantity(
    "speed",
    "windspeed windspeeds ws wspd wspeed speed spd speeds velocity anemometer anem",
    SPEED,
    f"{_SENSOR} nacelle",
    on_a_mast=True,
)
SPEED_SD = WIND_SPEED._replace(key="speed_sd", statistic=DEVIATION)
TURBULENCE = Quantity(
    "turbulence",
    "turbulenceintensity turbulenceintensities turbulence ti turbint",
    RATIO,
    f"{_SENSOR} nacelle speed spd ws",
    on_a_mast=True,
)
FREQUENCY = Quantity(
    "frequency",
    "frequency freq freqval probability weight count hours sectorprobability sectorfrequency sectorfreq frequencies "
    "freqtable prob occurrence occurrences share percent percentage f",
    labels="% ‰ pct percent per mille permille relative rel of time occurrence year",
)
WEIBULL_A = Quantity(
    "weibull_a", "weibulla a weibullscale scale weibullc c", SPEED, "weibull parameter factor", on_a_mast=True
)
WEIBULL_K = Quantity("weibull_k", "weibullk k weibullshape shape", RATIO, "weibull parameter factor", on_a_mast=True)
SECTOR = Quantity("sector", "sector sectors angle bearing", ANGLE, f"{_DIRECTION} no number index")
HEIGHT = Quantity("height", "height z level", LENGTH, "measurement measured sensor agl above ground")

PLAIN_FORM = DIRECTION, WIND_SPEED
WEIBULL_FORMS = (DIRECTION, WEIBULL_A, WEIBULL_K), (SECTOR, WEIBULL_A, WEIBULL_K)
FORMS = PLAIN_FORM, *WEIBULL_FORMS, (SECTOR, WIND_SPEED, FREQUENCY)
