"""This module keeps output readable where the stream's encoding lacks some characters.

On Windows, output that is redirected to a file or a pipe uses a code page such as cp1252. Signs are
then spelled in ASCII. Any other missing character is escaped, so that two names stay distinct.
"""

import codecs
import sys

_HANDLER = "stnsim-spell-out"
_SPELLINGS = {
    **{"→": "->", "↓": "v", "≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "±": "+-", "×": "x"},
    **{"−": "-", "–": "-", "·": "-", "…": "...", "°": " deg"},
    **dict(zip("▁▂▃▄▅▆▇█", "_.:-=+*#", strict=True)),
}


def spell_out_missing_characters() -> None:
    """Make stdout and stderr print any text, whatever their encoding is."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    spelled = missing.translate(str.maketrans(_SPELLINGS))
    return spelled.encode("ascii", "backslashreplace").decode(), error.end
