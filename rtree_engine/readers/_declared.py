"""How an export marks its attributes and spells their values, so that they read back exactly."""

import json
import re
from base64 import b64decode, b64encode
from collections.abc import Callable
from datetime import datetime
from typing import Any

from rtree_engine.readers._formulas import guard, unguard

#: Where the attributes are in an .npz or HDF5 file, and what marks a column in Arrow's metadata.
DOCUMENT = "attributes.json"
ARROW_KEY = b"rtree_engine"
#: Payloads travel as one more column of text, of which this is both the name and the heading.
PAYLOADS = "payload (JSON or Base64)"
_BASE64 = "base64:"

_HEADING = re.compile(r"(.+) \((integer|float|boolean|text|timestamp|list|empty) attribute\)", re.S)


def heading(name: str, type: str) -> str:
    return name if name == PAYLOADS else f"{name} ({type} attribute)"


def parse_heading(text: str) -> tuple[str, str] | None:
    """The name and type of the attribute, if this is the heading of one."""
    if text == PAYLOADS:
        return text, "text"
    match = _HEADING.fullmatch(text)
    return (match[1], match[2]) if match else None


def cell(value: object) -> str:
    """An unset value is an empty cell, so empty text is guarded as a formula is."""
    if isinstance(value, str):
        return guard(value) if value.strip("'") else f"'{value}"
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def parse_text(written: str) -> str:
    return unguard(written) if written.strip("'") else written[1:]


def payload_text(payload: Any) -> str | None:
    if isinstance(payload, bytes):
        return _BASE64 + b64encode(payload).decode()
    text = json.dumps(payload, ensure_ascii=False)  # but no format holds a lone surrogate
    return None if payload is None else text.encode(errors="backslashreplace").decode()


def parse_payload(text: str | None) -> Any:
    text = (text or "").strip()
    try:
        if text.startswith(_BASE64):
            return b64decode(text[len(_BASE64) :], validate=True)
        return json.loads(text) if text else None
    except (ValueError, RecursionError):
        raise ValueError(f"the payload {text!r:.60} is neither JSON nor Base64") from None


def dump_document(types: dict[str, str], columns: dict[str, list[Any]]) -> bytes:
    document = {heading(name, types[name]): values for name, values in columns.items()}
    spell: Callable[[Any], str] = datetime.isoformat
    return json.dumps(document, default=spell).encode("ascii")


def load_document(data: bytes, count: int) -> list[tuple[str, str, list[Any]]]:
    """The name, type and values of each attribute; none if the document is somebody else's."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return []
    found = []
    for key, values in document.items() if isinstance(document, dict) else ():
        if declared := parse_heading(key):
            if not isinstance(values, list) or len(values) != count:
                raise ValueError(f"{DOCUMENT} does not have {count:,} values of '{declared[0]}'")
            found.append((*declared, values))
    return found
