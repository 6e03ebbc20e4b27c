"""Stand-ins for names of files that PHREEQC cannot open.

On Windows it takes a name to be in the PC's old code page, which holds few of the world's letters. So it is given a
name in ASCII, such as `r^e9^sultats.sel`, and the file gets its real name back afterwards.
"""

import re
import sys
from collections.abc import Iterable

NEEDS_ASCII = sys.platform == "win32"


def stand_in(name: str) -> str:
    if not NEEDS_ASCII:
        return name
    return re.sub(r"[^\x00-\x7f]|\^", lambda letter: f"^{ord(letter[0]):x}^", name)


def real(name: str) -> str:
    """It also serves where PHREEQC has added an ending to a stand-in."""
    if not NEEDS_ASCII:
        return name
    return re.sub(r"\^([0-9a-f]{2,5})\^", lambda code: chr(int(code[1], 16)), name)


def restored(text: bytes, names: Iterable[str]) -> bytes:
    """PHREEQC's output or message, with these real names in place of their stand-ins."""
    for name in names:
        if stand_in(name) != name:
            text = text.replace(stand_in(name).encode(), name.encode())
    return text
