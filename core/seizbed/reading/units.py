"""The many spellings of volts."""

import re
import unicodedata

_VOLTS = re.compile(r"(.*?)(?:v|volts?|в)")
# Among them are a micro sign that was decoded wrongly, and one that was lost.
_MICRO = ("u", "μ", "micro", "mikro", "mc", "мк", "âμ", "î1⁄4", "?", "??", "\ufffd", "\ufffd\ufffd")  # noqa: RUF001
_PREFIXES = {1e6: ("",), 1e3: ("m", "milli", "м"), 1.0: _MICRO, 1e-3: ("n", "nano")}  # by their microvolts
_MICROVOLTS = {prefix: microvolts for microvolts, prefixes in _PREFIXES.items() for prefix in prefixes}


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in one of this unit, or None if it is no voltage.

    A blank unit counts as microvolts: many exports leave it out.
    """
    text = re.sub(r"[\s()\[\]._-]", "", unicodedata.normalize("NFKC", unit).casefold())
    if not text:
        return 1.0
    volts = _VOLTS.fullmatch(text)
    return _MICROVOLTS.get(volts[1]) if volts else None
