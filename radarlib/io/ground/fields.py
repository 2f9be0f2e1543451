"""Identify the quantity in each field of a radar file, from its name and its CF attributes."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from radarlib.errors import InputError
from radarlib.settings import FIELDS, field_rank

Attrs: TypeAlias = Mapping[str, Any]
UNNAMED = "one without a name"  # What a reader calls a field whose name is absent or blank.
# The moments that a sweep carries beside its reflectivity, and their standard names, best first.
POLARIMETRIC = {"phidp_deg": ("PHIDP", "UPHIDP", "PHIDPC"), "rhohv": ("RHOHV", "URHOHV", "RHOHVC")}

# DBZV, DBZH_CLEAN, DB_DBZC, TH, GAMIC's UZ and AZh, and Py-ART's and EDGE's words.
_DBZ_NAME = re.compile(r"^(db_|u)?db[zt]|^t[hv](_|$)|^[aiu]?z[hv]?$|reflectivity|intensity")
_OTHER_CHANNEL = re.compile(r"vertical|cross|xpol|(db[zt]|\b[aiu]?z|\bt)(v|hx)|\b(v[vcx]?|h[vx])\b")
# Quantities derived from reflectivity, whose unit is often given as dBZ. The patterns must not
# match "noise corrected" reflectivity, or MeteoSwiss's unfiltered reflectivity_hh_clut.
_OTHER_QUANTITY = re.compile(
    r"zdr|diff|textur|std|deviation|error|flag|minimum|^path|\bsd\b|(?<!hh )(?<!vv )\bclut\b"
    r"|variance|gradient|uncertaint|anomaly|sensitivity|^(rain|precip)\w* intensity|^(tdbz|zdp)\b"
    r"|(reflectivity|dbzh?) (calibration )?(offset|correction|attenuation|threshold|quality|ratio"
    r"|count|var|sdev|text|spin)\b(?! (corr|filt|remov|free|adj|control|appl))"
)
_TREATMENT = re.compile(r"(noise|bias|mask)(?!ed|\W*(corr|filt|remov|free|adj))")
# Reflectivity before the clutter filter, best first.
_UNFILTERED = (
    re.compile(r"^(t[hv]|dbt[hv]?|db dbt2?|dbuzv?|u[hv]|uz[hv]?|udbz[hv]?|dbth (zt|uz))$"),
    re.compile(r"total.?(power|reflectivity)|un(corrected|filtered).(reflectivity|intensity)"),
    re.compile(r"^(dbz|z|reflectivity)[hv ]* (clut|tot|total|raw|unfilt|unfiltered)$"),
)
# ODIM's name for each other moment, and the words of other formats. The first match is used.
_MOMENTS = {
    "KDP": r"\bkdp|specific diff\w* ?phase",
    "PHIDP": r"^(db )?u?(p[hs]i ?dp|phi$)|^(?!.*(cross|specific)).*differential ?phase",
    "RHOHV": r"^(db )?u?(rho ?hv|rho$|cc$)|^(?!.*cross ?pol).*correlation ?(ratio|coef)",
    "ZDR": r"^(db )?u?zdr|differential ?reflectivity",
    "LDR": r"^(db )?ldr|depolari[sz]ation",
    "VRADH": r"^u?(vrad|vel|v[hv]?$)|velocity",
    "WRADH": r"^u?(wrad|width|sw$|w[hv]?$)|spectr\w* ?width",
    "SNRH": r"^snr|signal to noise",
    "SQIH": r"^(sqi|ncp)|coherent power|signal quality",
    "CCORH": r"^(ccor|cfp$)|clutter (correction|filter power)",
    "CLASS": r"class|^(fh|hid|pid)$|hydrometeor",
    "RATE": r"^r?rate$|(rain|precipitation)\w* ?rate",
    "PIA": r"^pia$|^path integrated attenuation",
}
# Words that make another quantity of the phase or the correlation, such as backscatter phase δ.
_NOT_THE_MOMENT = re.compile(
    r"\blog|back ?scat|\bdelta|\bsys|initial|\bauto|\blag|varian|gradient|quality|\bmask\b|dp ?0"
)
_ODIM_NAME = re.compile(r"U?(ZDR|KDP|LDR|VRADD?|WRAD|SNR|SQI|CCOR)[HVC]*")
# Other quantities that are not reflectivity, and that `_MOMENTS` does not list.
_NO_REFLECTIVITY = re.compile(r"^(log|csp|pmi|cpa|qind|cmap|db \d+)$|^(dbm|sigma|rho|phi)")


@lru_cache(maxsize=1000)
def _words(*texts: str) -> str:
    """Join texts as lower-case words, with spaces in place of underscores and punctuation."""
    return re.sub(r"[\W_]+", " ", " ".join(texts).lower()).strip()


def is_dbz(name: str, attrs: Attrs) -> bool:
    """Tell whether a field is in dBZ: by its units, or else by its names."""
    units = str(attrs.get("units", "")).strip().lower()
    named = bool(_DBZ_NAME.search(name.lower())) and "diff" not in name.lower()
    if name in FIELDS or "reflectivity_factor" in str(attrs.get("standard_name")):
        return "mm" not in units or "db" in units  # Linear Z is in mm⁶/m³.
    return units.startswith("dbz") or (named and units in ("", "db"))


def is_any_reflectivity(name: str, attrs: Attrs) -> bool:
    """Tell whether a field is a reflectivity in dBZ, of any channel, filtered or not."""
    is_other = _is_about_another(_words(name, str(attrs.get("standard_name", ""))))
    return is_dbz(name, attrs) and (name in FIELDS or not is_other)


def is_reflectivity(name: str, attrs: Attrs) -> bool:
    """Tell whether a field is the horizontal reflectivity in dBZ, filtered or not."""
    is_other = _OTHER_CHANNEL.search(_words(name, str(attrs.get("standard_name", ""))))
    is_vertical = "vertical" in str(attrs.get("long_name")).lower()
    return is_any_reflectivity(name, attrs) and (name in FIELDS or not (is_other or is_vertical))


def is_unfiltered(name: str) -> bool:
    """Tell whether a field's name denotes reflectivity before the clutter filter (total power).

    The CF attributes are ignored, because Météo-France gives ``TH`` the standard name of filtered
    reflectivity.
    """
    return any(kind.search(_words(name)) for kind in _UNFILTERED)


def _is_about_another(words: str) -> bool:
    """Tell whether the words of a name denote a derived quantity, such as a texture or a mask."""
    return bool(_OTHER_QUANTITY.search(words) or _TREATMENT.search(words))


def standard_name(name: str, attrs: Attrs) -> str:
    """Return ODIM's name for a field, or the field's own if it is not known.

    >>> standard_name("uncorrected_differential_phase", {})
    'UPHIDP'
    """
    if is_reflectivity(name, attrs):
        return "TH" if is_unfiltered(name) else "DBZH"
    if is_any_reflectivity(name, attrs):
        if re.search("cross|xpol|[hv]x", name.lower()):
            return name
        return "TV" if is_unfiltered(name) else "DBZV"
    return _other_moment(name, str(attrs.get("standard_name", "")))


@lru_cache(maxsize=1000)
def _other_moment(name: str, cf_name: str) -> str:
    """Return ODIM's name for a field other than reflectivity, or `name` if it is not known."""
    words = _words(name)
    is_derived = re.search(r"textur|std|deviation|error|flag|offset|simulated|\bsd\b", words)
    if is_derived or _ODIM_NAME.fullmatch(name):
        return name
    both = _words(name, cf_name)
    for text in (words, _words(cf_name)):
        for moment, pattern in _MOMENTS.items():
            if re.search(pattern, text):
                is_other = moment in ("PHIDP", "RHOHV") and _NOT_THE_MOMENT.search(both)
                return name if is_other else _with_treatment(moment, words)
    return name


def _with_treatment(moment: str, words: str) -> str:
    """Add the prefix U (uncorrected) or the suffix C (processed) to PHIDP or RHOHV as needed."""
    if moment not in ("PHIDP", "RHOHV"):
        return moment
    if re.search(r"^u(?!nfolded)|(dp|hv)u$", words):
        return f"U{moment}"
    is_processed = re.search(r"corrected|filtered|unfolded|smooth|(dp|hv) ?(c|f|corr)$", words)
    return f"{moment}C" if is_processed else moment


def choose_field(fields: Mapping[str, Attrs], wanted: str | None) -> str | None:
    """Return the name of the reflectivity field to use, or None if the sweep has no such field.

    If the user named a field as `wanted`, only that field is accepted. Otherwise the horizontal
    reflectivity is chosen, and a clutter-filtered field is preferred.
    """
    if wanted:
        return wanted if wanted in fields else None
    if fields.get(FIELDS[0]) == {}:  # The best name, and no attribute to say otherwise.
        return FIELDS[0]
    names = [name for name, attrs in fields.items() if is_reflectivity(name, attrs)]
    names.sort(key=lambda name: is_unfiltered(name) or bool(re.search("^u|raw|dbt", name, re.I)))
    return min(names, key=field_rank, default=None)


def unfiltered_field(fields: Mapping[str, Attrs]) -> str | None:
    """Return the name of the reflectivity before the clutter filter, or None if there is none.

    The vertical channel is chosen only if the horizontal channel has no such field.
    """
    names = [name for name in fields if not _OTHER_QUANTITY.search(_words(name))]
    candidates = [name for kind in _UNFILTERED for name in names if kind.search(_words(name))]
    horizontal = [name for name in candidates if is_reflectivity(name, {"units": "dBZ"})]
    return next(iter(horizontal or candidates), None)


def polarimetric_fields(fields: Mapping[str, Attrs]) -> dict[str, str]:
    """Map "phidp_deg" and "rhohv" to the names of the best fields for them, where present."""
    stored = {standard_name(name, fields[name]): name for name in reversed(list(fields))}
    return {
        moment: next(stored[name] for name in names if name in stored)
        for moment, names in POLARIMETRIC.items()
        if not stored.keys().isdisjoint(names)
    }


def check_is_reflectivity(name: str, attrs: Attrs) -> None:
    """Raise `InputError` if a field's name or units show that it is not a reflectivity in dBZ.

    A field with an unknown name and no units is accepted.
    """
    if is_any_reflectivity(name, attrs):
        return
    units = str(attrs.get("units", "")).strip()
    words = _words(name)
    moment = standard_name(name, attrs)
    is_named = moment != name or any(re.search(pattern, words) for pattern in _MOMENTS.values())
    is_described = _is_about_another(words) or _NO_REFLECTIVITY.search(words)
    is_in_other_units = units.lower() not in ("", "db", "unknown", "none")
    if is_named or is_described or is_in_other_units:
        known_as = "".join(f", {fact}" for fact in (moment, units) if fact not in (name, ""))
        raise InputError(
            f"the field {name}{known_as}{',' * bool(known_as)} is not a reflectivity in dBZ. "
            "Omit --field, or name a reflectivity field. `radarlib inspect` lists the fields."
        )
