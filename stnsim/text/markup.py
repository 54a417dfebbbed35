"""This module parses XML without expanding entities, which could make a small file enormous."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from stnsim import limits
from stnsim.errors import InputError


def parse_xml(path: Path, text: str) -> Element:
    """Parse a document, and strip the namespaces from its tags so that any version matches."""
    if text.count("<") > limits.XML_TAGS:
        raise InputError(f"{path}: over the limit of {limits.XML_TAGS:,} XML tags")
    # The text is decoded already, whatever encoding it declares.
    text = re.sub(r"^\s*<\?xml\s[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    try:
        root: Element = fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path}: XML entity definitions are not accepted") from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
    return root
