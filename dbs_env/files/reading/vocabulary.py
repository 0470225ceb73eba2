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
    r"((pos|position|point|loc|location|geo|geom|geometry|centroid|map|gps|site|coord|coords"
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
    "time": ["time ?stamp|date ?time", "time|t|ts|epoch|when|zeit|uhrzeit|heure|hora|zeitstempel",
             "(.* )?(time|time ?stamp|date ?time|epoch|seconds|minutes|hours)( (?!zone).*)?"
             "|t (s|ms|min|h)|(recorded|created|observed|seen|measured) at|fecha hora"],
    "date": ["date|day|datum|fecha|data", "(.* )?date( .*)?"],
}  # fmt: skip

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
    "traces": [
        ("devices|count|weight", "each id counts as one device"),
        ("(is )?(active|awake|asleep)", "a device is awake between its samples"),
        *_OF_POSITIONS,
    ],
}  # fmt: skip


@functools.lru_cache(maxsize=4096)
def _spellings(name: str) -> tuple[str, str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    bare = unicodedata.normalize("NFC", bare).replace("ł", "l")
    humps = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)
    first, second = (" ".join(re.findall(r"[^\W_]+", text.casefold())) for text in (bare, humps))
    return first or name.strip(), second


def words(name: Any) -> str:
    """In lower case, without accents or punctuation."""
    return _spellings(str(name))[0]


def fits(pattern: str, name: Any) -> bool:
    """Whether the name's words match, with or without a split at each capital."""
    return any(re.fullmatch(pattern, text) for text in _spellings(str(name)[:100]))


def names_sites(sheet: str) -> bool:
    return fits(r"(?!.*(user|device))(.* )?(sites?|candidates?|standorte|sitios)( .*)?", sheet)
