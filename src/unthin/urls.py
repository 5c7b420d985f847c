"""Keeping the password and the query of a URL, where tokens stand, out of all that is shown."""

import re

_URL = re.compile(r"""([a-zA-Z][\w+.-]+://)([^\s/?'"]*@)?([^\s?'"]*)(\?[^\s'"]*)?""")
#: The name of an object after a query. The tokens of CERN's EOS have a colon of their own.
OBJECT_AFTER_QUERY = re.compile(r"(?<!zteos64):([\w/;*{}.+%-]*)$")


def without_secrets(text: str, *, keep_objects: bool = True) -> str:
    """Remove the password and the query from each URL in a text.

    What looks like :OBJECT after a query may be the end of a token, if the URL could not be read.
    So messages do not `keep_objects`.
    """

    def cleaned(url: re.Match[str]) -> str:
        query = (url[4] or "").rstrip(".,):")
        name = OBJECT_AFTER_QUERY.search(query) if keep_objects else None
        return url[1] + url[3] + (name[0] if name else "") + (url[4] or "")[len(query) :]

    return _URL.sub(cleaned, text) if "://" in text else text


def secrets_in(url: str) -> list[str]:
    """List the query and the password of a URL, which other libraries may quote on their own."""
    parts = _URL.fullmatch(url)
    return [] if parts is None else [part.strip("?@") for part in (parts[4], parts[2]) if part]
