"""The words for units that an engineer would recognise, each with its meaning in pint's terms.

Left to itself pint puts any prefix before any symbol, and so reads RH as ronnahenry.
"""

from __future__ import annotations

from collections import defaultdict

from frazil.blocks.errors import ModelError

_PREFIXES = {
    "p": "pico",
    "n": "nano",
    "u": "micro",
    "μ": "micro",
    "m": "milli",
    "c": "centi",
    "d": "deci",
    "h": "hecto",
    "k": "kilo",
    "M": "mega",
    "G": "giga",
    "T": "tera",
}

# A meaning, the prefixes that are in use with it, and its spellings.
_PREFIXED = [
    ("meter", "nuμmcdk", "m"),
    ("gram", "nuμmk", "g"),
    ("second", "nuμmk", "s sec secs"),
    ("kelvin", "m", "K"),
    ("mole", "uμmk", "mol"),
    ("liter", "uμmcdhkM", "l L"),
    ("newton", "mkM", "N"),
    ("newton * meter", "mk", "Nm"),
    ("pascal", "uμmhkMG", "Pa"),
    ("pascal * second", "uμm", "Pas"),
    ("bar", "uμmk", "bar bars"),
    ("torr", "m", "Torr torr"),
    ("joule", "uμmkMGT", "J"),
    ("watt * second", "k", "Ws"),
    ("watt_hour", "mkMGT", "Wh"),
    ("calorie", "kMG", "cal"),
    ("electron_volt", "kM", "eV"),
    ("watt", "uμmkMGT", "W"),
    ("volt_ampere", "kM", "VA var VAr VAR"),
    ("volt_ampere * hour", "kM", "VAh varh VArh"),
    ("hertz", "mkMG", "Hz"),
    ("volt", "nuμmkM", "V"),
    ("volt", "m", "VDC VAC Vdc Vac Vrms"),
    ("ampere", "nuμmk", "A"),
    ("ampere", "m", "Aac Arms"),
    ("ampere_hour", "m", "Ah"),
    ("coulomb", "nuμm", "C"),
    ("farad", "pnuμm", "F"),
    ("henry", "nuμm", "H"),
    ("ohm", "uμmkMG", "Ω ohm Ohm ohms Ohms"),
    ("siemens", "uμmd", "S"),
    ("tesla", "nuμm", "T"),
    ("weber", "m", "Wb"),
    ("gray", "mk", "Gy"),
    ("sievert", "uμm", "Sv"),
    ("becquerel", "kM", "Bq"),
    ("radian", "m", "rad"),
    ("lux", "k", "lx lux"),
    ("meter_H2O", "mc", "mH2O mWC mWS mWG mAq"),
    ("meter_Hg", "mc", "mHg"),
    ("watt", "kM", "Wth Wel Wr"),
]
_PLAIN = {
    "percent": "% percent pct RH rH",
    "permille": "‰",
    "ppm": "ppm ppmv",
    "millippm": "ppb",
    "count": "count counts unitless",
    "decicount": "tenths",
    "degree": "° deg degree degrees",
    "radian": "radian radians",
    "revolution": "rev revs revolution revolutions",
    "steradian": "sr",
    "degree_Celsius": "degC celsius centigrade",
    "degree_Fahrenheit": "degF fahrenheit",
    "degree_Rankine": "degR rankine",
    "kelvin": "degK kelvin kelvins",
    "delta_K": "delta_K deltaK ΔK",
    "delta_degree_Celsius": "delta_degC deltaC ΔdegC",
    "delta_degree_Fahrenheit": "delta_degF deltaF ΔdegF",
    "millisecond": "millisecond milliseconds",
    "second": "second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr Hr hrs hour hours",
    "day": "d day days",
    "week": "wk week weeks",
    "month": "month months",
    "year": "a yr yrs year years",
    "1 / hour": "ach",
    "hertz": "hertz",
    "revolution / minute": "rpm",
    "revolution / second": "rps",
    "micrometer": "micron microns",
    "millimeter": "MM millimeter millimeters millimetre millimetres",
    "meter": "meter meters metre metres",
    "inch": "in inch inches",
    "foot": "ft foot feet",
    "yard": "yd",
    "mile": "mi mile miles",
    "nautical_mile": "nmi",
    "angstrom": "Å",
    "meter ** 2": "sqm",
    "foot ** 2": "sqft",
    "hectare": "ha",
    "meter ** 3": "cbm",
    "centimeter ** 3": "cc",
    "foot ** 3": "cuft",
    "liter": "ltr liter liters litre litres",
    "gallon": "gal gallon gallons",
    "quart": "qt",
    "gram": "gram grams",
    "kilogram": "kgs kilogram kilograms kgWater kgDryAir",
    "metric_ton": "t tonne tonnes",
    "pound": "lb lbs lbm pound pounds lbWater lbDryAir",
    "ounce": "oz",
    "grain": "gr grain grains",
    "meter / second": "mps",
    "kilometer / hour": "kph kmh",
    "mile / hour": "mph",
    "foot / second": "fps",
    "foot / minute": "fpm",
    "knot": "kn kts knot knots",
    "meter ** 3 / hour": "cmh",
    "liter / second": "lps",
    "liter / minute": "lpm",
    "liter / hour": "lph",
    "foot ** 3 / second": "cfs",
    "foot ** 3 / minute": "cfm acfm",
    "foot ** 3 / hour": "cfh",
    "gallon / minute": "gpm",
    "gallon / hour": "gph",
    "metric_ton / hour": "tph",
    "newton": "newton newtons",
    "newton * second": "Ns",
    "dyne": "dyn",
    "force_kilogram": "kgf kp",
    "force_gram": "gf",
    "force_metric_ton": "tf",
    "force_pound": "lbf",
    "kip": "kip",
    "pascal": "pascal pascals",
    "megapascal": "Mpa MPA",
    "millibar": "mb millibar millibars",
    "atmosphere": "atm",
    "technical_atmosphere": "at",
    "psi": "psi",
    "ksi": "ksi",
    "force_pound / foot ** 2": "psf",
    "inch_H2O": "inH2O inWC inWG iwc iwg inAq",
    "foot_H2O": "ftH2O ftWC ftWG",
    "inch_Hg": "inHg",
    "poise": "P poise",
    "centipoise": "cP",
    "stokes": "St",
    "centistokes": "cSt",
    "joule": "joule joules",
    "erg": "erg",
    "Btu": "Btu Btus",
    "kiloBtu": "kBtu",
    "megaBtu": "MMBtu",
    "therm": "thm therm therms",
    "tonne_of_oil_equivalent": "toe",
    "watt": "watt watts",
    "kilowatt": "kWe kilowatt kilowatts",
    "kilowatt_hour": "kWhr",
    "Btu / hour": "Btuh",
    "kiloBtu / hour": "MBH kBtuh",
    "ton_of_refrigeration": "TR RT USRT",
    "horsepower": "hp bhp",
    "metric_horsepower": "PS",
    "volt": "volt volts",
    "millivolt": "mv mVolt mVolts millivolt millivolts",
    "ampere": "amp amps ampere amperes",
    "siemens": "mho",
    "candela": "cd",
    "lumen": "lm",
    "katal": "kat",
}

WORDS = {word: meaning for meaning, words in _PLAIN.items() for word in words.split()}
for _meaning, _prefixes, _words in _PREFIXED:
    for _word in _words.split():
        WORDS[_word] = _meaning
        WORDS |= {prefix + _word: _PREFIXES[prefix] + _meaning for prefix in _prefixes}
for _word in ("kW", "kJ", "kg", "km", "cm", "Hz", "Pa", "Wh", "hp", "ft", "lb", "oz", "RH"):
    WORDS |= dict.fromkeys((_word.upper(), _word.lower(), _word.title()), WORDS[_word])

_BY_LETTERS: dict[str, set[str]] = defaultdict(set)
for _word, _meaning in WORDS.items():
    _BY_LETTERS[_word.lower()].add(_meaning)

_STANDARD_GAS = (
    "a volume of gas at standard conditions, not the volume that flows. Multiply by the density "
    "at those conditions, and give a mass"
)
_DOUBTFUL = {
    word: reason
    for words, reason in {
        "ton tons": "ambiguous. Write 'tonne', 'short_ton' or, for power, 'TR'",
        "mbtu": "ambiguous. Write 'kBtu' for a thousand Btu, or 'MMBtu' for a million",
        "cal": "ambiguous. Write 'cal' or 'kcal'",
        "bbl": "ambiguous. Write 'oil_barrel' or 'beer_barrel'",
        "nm3 nl nml sm3 scf scfm scfh sccm slm slpm nlpm": _STANDARD_GAS,
    }.items()
    for word in words.split()
}


def meaning(word: str) -> str | None:
    """What a word stands for, or None. Refuses one that has several meanings in the trade."""
    if word in WORDS:
        return WORDS[word]
    if reason := _DOUBTFUL.get(word.lower()):
        raise ModelError(f"{word!r} is {reason}.")
    # Instruments write KWH, PSI and Volts. Case does decide in short words, and for m against M.
    meanings = _BY_LETTERS.get(word.lower(), set())
    is_milli_or_mega = word[0] in "mM" and word[1:] in WORDS and word != "Min"
    if len(word) < 3 or len(meanings) != 1 or is_milli_or_mega:
        return None
    return next(iter(meanings))
