"""Read a settings file as people's editors save it."""

import codecs

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def typed_text(data: bytes) -> str:
    """Decodes UTF-8, 16 or 32. What a legacy code page has beyond ASCII becomes U+FFFD."""
    encoding = next((name for marks, name in _BYTE_ORDER_MARKS if data.startswith(marks)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding or "utf-8", errors="replace").replace("\ufeff", "")
    return "\n".join(text.replace("\xa0", " ").rstrip("\x1a\0").splitlines())
