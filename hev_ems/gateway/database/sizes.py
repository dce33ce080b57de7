"""The libraries allocate whatever length a file declares, so lengths and places are capped first.

The cap is beyond any frame, which is therefore still found unsound.
"""

import re

_CAP = 999
_SIZES = {  # each finds the lead, and then the number
    "DBC": [
        r"(\bBO_\s+\w+\s+[^\s:]+\s*:\s*)(\w{4,})",
        r"(:\s*)(\d{4,})(?=\s*\|\s*\d+\s*@)",
        r"(\|\s*)(\d{4,})(?=\s*@)",
    ],
    "SYM": [
        r"(\b(?:Len|DLC)\s*=\s*)(\d{4,})",
        r'(\b(?:Sig|Var|Mux)=(?:"[^"\n]*"|\w+)[ \t]+(?:[a-z]+[ \t]+)?)(\d{4,})',
        r'(\b(?:Var|Mux)=(?:"[^"\n]*"|\w+)[ \t]+(?:[a-z]+[ \t]+)?\d+[ \t]*,[ \t]*)(\d{4,})',
    ],
    "KCD": [r"""(\b(?:length|offset)\s*=\s*["']\s*)(\w{4,})"""],
    "ARXML": [r"((?:LENGTH|POSITION)>\s*)(\w{4,})"],
}


def capped(text: str, kind: str) -> str:
    for pattern in _SIZES[kind]:
        text = re.sub(pattern, _capped, text)
    return text


def _capped(found: re.Match[str]) -> str:
    lead, number = found.groups()
    try:
        size = int(number, 10 if number.isdecimal() else 0)
    except ValueError:
        return found[0]
    return f"{lead}{_CAP}" if size > _CAP else found[0]
