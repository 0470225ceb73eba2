"""The names that people give to columns and sheets, as patterns over `words`."""

import functools
import re
import unicodedata
from typing import Any

from dbs_env.files.reading.formats.sheet import ROW_INDEX

UNITS = {
    "metres": "m|metres?|meters?",
    "feet": "(us ?)?(survey )?(ft|feet|foot)|ft ?us",
    "km": "km|kilomet(re|er)s?",
}
LATITUDE = (
    "lat|latitude|lattitude|latitud|latitudine|breite|breitengrad|breedtegraad|breddegrad|enlem"
    "|szerokosc|lintang|широта|纬度|緯度|위도"
)
LONGITUDE = (
    "lon|lng|longitude|longtitude|longitud|longitudine|la(e?)ngengrad|lengtegraad|lengdegrad"
    "|længdegrad|boylam|bujur|долгота|经度|經度|経度|경도"
)
_ALSO_LENGTH = "long|la(e?)nge|dlugosc"  # a longitude only where nothing else is
_BEFORE = (
    r"((pos|position|point|loc|location|geo|geom|geometry|centroid|map|gps|site|vehicle|person|coord|coords"
    r"|coordinates?|coordenada|coordonnee|koordinate|utm) ?)*"
)
_SYSTEM = r"(utm|l|lambert|lv|rd|etrs|itm|bng|osgb|epsg|sp) ?\d*+[ns]?|\d{4,5}+"
_AFTER = rf"( ?({'|'.join(UNITS.values())}|coord|coordinate|koordinate|pos|position|{_SYSTEM}))*"
_DEGREES = (
    r"( ?(deg|degrees?|grad|grados|d|dd|dms|dec|decimal|wgs( ?84)?|nad ?83|4326|gps|num"
    r"|geograficzna|gd|coord))"
)
_THING = (
    "site|device|user|sensor|node|station|asset|meter|vehicle|bike|trip|track|tag|animal|person"
    "|phone|car|bus|taxi"
)
ALSO_WIDTH = "breite|szerokosc"  # a latitude, or the size of something
OWN_CRS = "(utm ?zone|zone ?utm|huso|epsg|srid|crs|geodetic datum)( code)?"
OWN_ZONE = "time ?zone|tz|(utc|gmt|tz|time ?zone) offset( .*)?"

# For each role, patterns from the best fit to the worst.
PATTERNS = {
    "x": [r"(pos )?(x|easting)( (m|metres|meters|coord|coordinate))*",
          rf"{_BEFORE}(x|eastings?|east|este|rechtswert|ostwert){_AFTER}|utm ?e", f"e{_AFTER}"],
    "y": [r"(pos )?(y|northing)( (m|metres|meters|coord|coordinate))*",
          rf"{_BEFORE}(y|northings?|north|norte|hochwert|nordwert){_AFTER}|utm ?n", f"n{_AFTER}"],
    "lat": [rf"({LATITUDE}){_DEGREES}*|{_BEFORE}y{_DEGREES}*( (deg|degrees|dd|wgs ?84|4326))",
            rf"(.* |y|gps|geo|decimal|dec|intpt)?({LATITUDE})( ([yns]|north|south)|{_DEGREES})*"],
    "lon": [rf"({LONGITUDE}|long){_DEGREES}*|{_BEFORE}x{_DEGREES}*( (deg|degrees|dd|wgs ?84|4326))",
            rf"(.* |x|gps|geo|decimal|dec|intpt)?({LONGITUDE})( ([xew]|east|west)|{_DEGREES})*",
            rf"(.* |x|gps|geo|dec|intpt)?({_ALSO_LENGTH})( [xew]|{_DEGREES})*"],
    "id": ["id", f"({_THING}) ?id", "name|label",
           f"{_THING}|.* id|individual local identifier|mmsi",
           f"identifier|identifiant|uu?id|guid|(dev ?)?eui|imei|serial( number| no)?|ref|codigo"
           f"|code|id .*|({_THING}) ?(name|code|no|number)|nom|nombre|nome|naam|nazwa|bezeichnung",
           r"imsi|iccid|geoid\d*|nr|no|number|numero|nummer",
           "object ?id( 1)?|(ogc )?fid|[og]id|global ?id", ROW_INDEX],
    "cost": ["costs?", "(.* )?(costs?|price)( .*)?",
             "kosten|preis|cout|prix|cost[eo]|custo|precio"],
    "time": ["time ?stamp|date ?time",
             "time|t|ts|epoch|when|zeit|uhrzeit|heure|hora|zeitstempel|zeitpunkt|horodatage|tiempo"
             "|tempo|temps|ora|orario|tijd|tijdstip|czas|cas|tid|aika|zaman|saat|waktu|время"
             "|时间|時間|时刻|時刻|日時|时间戳|시간|시각|일시",
             "(.* )?(time|time ?stamp|date ?time|epoch|seconds|minutes|hours)( (?!zone).*)?"
             "|t (s|ms|us|ns|min|h)|(recorded|created|observed|seen|measured|tracked) at"
             "|(fecha|data|date|datum) ?(hora|ora|heure|zeit|tijd)",
             r"(.* )?(at|ts|tst|utc|unix|zeit|uhrzeit|hora|heure)"
             "|(gps|unix|utc|local|sim|event)time"
             r"|.*(时间|時間|時刻|日時|시간|время).*|hour|secs?|ms|millis|elapsed( .*)?|hhmm(ss)?"
             r"|time(ms|stampms)|(zeit|tiempo|temps|tempo) .*"],
    "date": ["date|datum|fecha|data|дата|日期|日付|날짜|tarih|dato",
             "(.* )?(date|datum|fecha)( .*)?|.*日期|(gps|utc|local)date|yyyymmdd",
             "day|dd|dia|jour|doy|yday|(julian|week) ?day|day (of (year|week)|no|number|index)"],
}  # fmt: skip

# The parts of a time that may have a column each.
TIME_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|ano|annee|anno|年",
    "month": "month|mon|mo|mm|monat|mes|mois|mese|月",
    "day": "day|dd|dy|tag|dia|jour|giorno|日",
    "hour": "hours?|hr|hh|stunde|hora|heure|时|時",
    "minute": "minutes?|min|mi|mn|minuto|分",
    "second": "seconds?|sec|ss|sekunde|segundo|seconde|秒",
    "am/pm": "am ?pm|meridiem",
}
ELAPSED = ".*(elapsed|since|offset|timer|stopwatch|run ?time|relative|lap|split|race|video).*"
DURATION = (
    ".*(duration|dauer|duracion|duree|时长).*|(trip|travel|ride|dwell|wait(ing)?|idle) ?"
    "(time( (in )?(s|secs?|seconds|mins?|minutes))?|seconds|minutes)|.*time (used )?to .*"
    "|.*(time ?(diff|delta|lag|gap|interval)|(delta|eta|delay|offset) (time|seconds|minutes)).*"
    "|eta|(utc|gmt|tz) offset.*"
)

_MOVER = (
    "device|user|sensor|node|asset|vehicle|veh|bike|bicycle|scooter|animal|individual|person|ped"
    "|pedestrian|participant|subject|agent|phone|car|bus|tram|train|truck|taxi|cab|driver|vessel"
    "|ship|boat|aircraft|collar|tracker|unit|bird|fahrzeug|vehiculo|veiculo|vehicule|usuario"
)
_JOURNEY = "trip|track|trajectory|traj|ride|rental|journey|flight|session|tag"
_NUMBER = "id|identifier|uuid|no|nr|num|number|ref|code|key"
# For the ids of things that move, patterns from the best fit to the worst.
MOVER_IDS = [
    "id",
    f"(.* )?({_MOVER}) ?({_NUMBER})|id ?({_MOVER})|individual local identifier|mmsi|icao ?(24)?"
    "|imei|(dev ?)?eui|(车辆|用户|设备|出租车|車両) ?(id|编号)|车牌号?",
    f"{_MOVER}|({_MOVER}) ?(name|label)|(.* )?({_JOURNEY}) ?({_NUMBER})|tag local identifier"
    "|track|trip|trajectory|imo|hex|call ?sign|(licen[cs]e |number )?plate|registration|uu?id",
    "name|label|tag|nom|nombre|nome|naam|nazwa|bezeichnung|名称|编号",
    *PATTERNS["id"],
]
SURE_MOVER_IDS = 3  # the patterns before this one leave no doubt that the column is an id
# What many devices share, or what one device passes through.
NOT_A_MOVER = (
    "(.* )?(route|line|station|stop|zone|cell|area|region|location|place|venue|poi|link|edge|lane"
    "|road|segment|direction|shape|block|agency|operator|vendor|provider|study|type|class|status"
    "|species|taxon|mode|rate|country|city|zip|post|postal|gateway|tower|frame) ?"
    "(id|name|code|no|number|ref|canonical name)?"
    "|(.* )?(speed|heading|course|bearing|sog|cog)( .*)?"
)

_MANY = (
    "devices|users|sensors|nodes|people|persons|individuals|residents|households|subscribers"
    "|customers|inhabitants|pop|population|anzahl|einwohner(zahl)?|bevo(e?)lkerung|personen"
    "|cantidad|habitantes|personas|poblacion|populacao|habitants|personnes|abitanti|popolazione"
    "|inwoners|ludnosc|население|人口|인구"
)
_ONLY_ONE = "each row counts as one device; if it is a number of devices, give --count-column {!r}"
_OF_POSITIONS = (
    (
        rf"({LATITUDE}|{LONGITUDE}|long) (minutes|sec|seconds|dir|direction|ref|hem\w*)"
        r"|n ?s|e ?w|hemi\w*",
        "write each coordinate whole, in one column",
    ),
    (OWN_CRS, "all rows are read in one CRS; convert them to one, and give it with --crs"),
)
# Columns that would change the answer if the model used them: a pattern, and what happens instead.
MEANINGFUL = {
    "users": [
        (rf"(?!.*\b(id|name|type|code|class)\b)(.* |n|no|nr|num|total|tot)?({_MANY})( .*|\d+)?"
         r"|((n|no|nr|num|number|total|tot)( of)? ?)?meters"
         rf"|(({_THING}|head|total) ?)?(counts?|qty|quantity)|weights?|demand|n|num", _ONLY_ONE),
        ("priority|importance|critical|required|mandatory|must .*|traffic|(data|bit) ?rate( .*)?"
         "|throughput( .*)?|bandwidth( .*)?", "all users count alike"),
        ("(is )?(active|enabled)", "every row is a user"),
        *_OF_POSITIONS,
    ],
    "sites": [
        ("(.* )?(capacity|capacidad|capacite|kapazitat)( .*)?|cap|(max|min)(imum)? ?(load|users"
         "|devices|clients|connections)", "--min-load and --max-load hold for every site"),
        ("(is |already )?(existing|exists|fixed|required|mandatory|forced?|installed|built|locked"
         "|deployed|selected|open|available|allowed|excluded?|forbidden)( sites?)?|must .*",
         "every site is a candidate, and none is forced"),
        ("(max |coverage )?(radius|range|distance)( .*)?", "--max-distance holds for every site"),
        ("(.* )?(altitude|height)( .*)?|alt", "--altitude holds for every site"),
        ("rent|fee|capex|opex", "if it is the cost, give --cost-column {!r}"),
        *_OF_POSITIONS,
    ],
    "masts": [
        ("(is )?(active|working|operational|up|down)|status", "every row is a working mast"),
        ("(.* )?(range|radius|distance|load|capacity)( .*)?",
         "only columns named 'range' and 'load' give a mast's limits"),
        *_OF_POSITIONS,
    ],
    "traces": [
        ("devices|count|weight", "each id counts as one device"),
        ("(is )?(active|awake|asleep)", "a device is awake between its samples"),
        (OWN_ZONE, "a time without an offset is taken as it stands; write the offset after it"),
        *_OF_POSITIONS,
    ],
}  # fmt: skip


@functools.lru_cache(maxsize=4096)
def spellings(name: str) -> tuple[str, str]:
    """The name's `words`, and the same with a split at each capital, as in "pickupTime"."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    bare = unicodedata.normalize("NFC", bare).replace("ł", "l")
    humps = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)
    first, second = (" ".join(re.findall(r"[^\W_]+", text.casefold())) for text in (bare, humps))
    return first or name.strip(), second


def words(name: Any) -> str:
    """In lower case, without accents or punctuation."""
    return spellings(str(name))[0]


@functools.lru_cache(maxsize=2**15)
def _fits(pattern: str, name: str) -> bool:
    return any(re.fullmatch(pattern, text) for text in spellings(name))


def fits(pattern: str, name: Any) -> bool:
    """Whether the name's words match, with or without a split at each capital."""
    return _fits(pattern, str(name)[:100])


def names_sites(sheet: str) -> bool:
    return fits(r"(?!.*(user|device))(.* )?(sites?|candidates?|standorte|sitios)( .*)?", sheet)
