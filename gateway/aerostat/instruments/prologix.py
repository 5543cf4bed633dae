"""What to tell a Prologix adapter, which makes a serial port or a socket of one GPIB instrument."""

import re

READ = "++read eoi\n"
READ_AGAIN_S = 3.5
"""It listens for 3 s at the most, so a slow instrument must be given the bus more than once."""


def opening(address: int) -> str:
    settings = (
        # First, or each of the others would be written to its EEPROM.
        "savecfg 0",
        "mode 1",
        # An instrument that is made to talk after a command with no answer reports an error.
        "auto 0",
        "eos 3",
        "eoi 1",
        # Some instruments end a reply with EOI alone.
        "eot_enable 1",
        "eot_char 10",
        "read_tmo_ms 3000",
        f"addr {address}",
        # An answer that nobody fetched would pass for the next.
        "clr",
    )
    return "".join(f"++{setting}\n" for setting in settings)


def for_instrument(text: str) -> str:
    return re.sub(r"[\r\n\x1b+]", "\x1b\\g<0>", text) + "\n"
