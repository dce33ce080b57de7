"""What the names in a database's value tables mean."""

import re

from cantools.database.can import Signal

REVERSE = -1
POSITIONS = {"P": 0, "R": REVERSE, "N": 0, "D": 1}

_FAULT = r"(fault[ys]?|faulted|err(ors?)?|fail(ed|ure)?|fehler)"
_NO_VALUE = re.compile(
    r"\b(s ?n ?a|s ?n ?v|n ?a|not ?avail\w*|unavail\w*|no ?(data|signal|value)\w*|not ?valid"
    r"|invalid|implausible|unknown|undefined|not ?(defined|used|supported)|unused|reserved"
    r"|init(iali[sz](ing|ation)|ial|value|wert)?(?! (done|complete\w*|ok))|(un|not ?)init\w*"
    r"|nicht verf\w+|ung(ü|ue)ltig)\b"
    rf"|\b{_FAULT}\b"
)
_DENIED_FAULT = re.compile(
    rf"\b(no|not|kein|without) ((active|known|present|current|sensor|system|in) )?{_FAULT}\b"
    rf"|\b{_FAULT} (free|none|absent|inactive|not (present|active|detected))\b"
)
_POSITION_WORDS = {
    "P": {"p", "park", "parking", "parked"},
    "R": {"r", "rev", "reverse"},
    "N": {"n", "neutral"},
    "D": {"d", "drive"},
}
_OTHER_FORWARD = {"s", "sport", "l", "low", "b", "brake", "m", "manual", "eco", "forward"}
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth"
_NUMBERS = {word: number for number, word in enumerate(_ORDINALS.split(), 1)}


def labels_of(signal: Signal) -> dict[int, str]:
    return {as_read(raw, signal): str(label) for raw, label in (signal.choices or {}).items()}


def as_read(raw: int, signal: Signal) -> int:
    """Tables often give a signed signal's codes as bit patterns: 0x8000 for -32768."""
    is_pattern = signal.is_signed and not signal.is_float and raw >> signal.length - 1 == 1
    return raw - (1 << signal.length) if is_pattern else raw


def means_no_value(label: str) -> bool:
    """True of `SNA`, `N/A` and `Sensor_Fault`, but not of `NoFault` or `Default`."""
    return bool(_NO_VALUE.search(_DENIED_FAULT.sub("ok", " ".join(_words(label)))))


def position_of(label: str) -> str:
    """P, R, N or D, or nothing."""
    words = set(_words(label))
    found = [letter for letter, names in _POSITION_WORDS.items() if words & names]
    if not found and words & _OTHER_FORWARD:
        return "D"
    return found[0] if len(found) == 1 else ""


def gear_of(label: str) -> int | None:
    """Of `Third`, `3rd` or `D3`. A position without a number has none."""
    words = _words(label)
    numbers = {_NUMBERS.get(word) or int(word) for word in words if _is_number(word)}
    return numbers.pop() if len(numbers) == 1 else None


def _is_number(word: str) -> bool:
    return word in _NUMBERS or word.isdecimal()


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", label)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())
