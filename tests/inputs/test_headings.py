"""A heading is understood whole, or its unknown words are named."""

import pytest

from stnsim.text.headings import Match, match


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Rate", Match(None, [])),
        ("dataRate in [Mbit/s]", Match(1e-3, [])),
        ("rate_MBps", Match(8e-3, [])),
        ("Rate ($)", Match(None, ["$"])),
        ("Rate (€/Mbps)", Match(None, ["€", "Mbps"])),
        ("Rate %", Match(None, ["percent"])),
        ("Rate avg (Mbps)", Match(None, ["avg", "Mbps"])),
        ("Error rate", None),
        ("Rated", None),
    ],
)
def test_no_word_or_sign_is_dropped(heading, expected):
    assert match(heading, "(data )?rate", "rate") == expected
