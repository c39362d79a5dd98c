"""Check a Digest login as in RFC 2617, whose user name may be any."""

import hashlib
import hmac
from collections.abc import Mapping

from unwrap360.formats.http_logins import challenges_in

REALM = "unwrap360"


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(errors="surrogateescape")).hexdigest()


def digest_terms(authorization: str) -> dict[str, str] | None:
    """Reads an Authorization header, if it is a Digest login."""
    offers = challenges_in([authorization])
    return next((each.terms for each in offers if each.scheme == "digest"), None)


def digest_proves(method: str, terms: Mapping[str, str], password: str) -> bool:
    """Tells whether a login was made with that password. The caller checks its nonce."""
    secret = _md5(terms.get("username", ""), REALM, password)
    counted = [terms.get(each, "") for each in ("nc", "cnonce", "qop") if "qop" in terms]
    right = _md5(secret, terms.get("nonce", ""), *counted, _md5(method, terms.get("uri", "")))
    said = terms.get("response", "").lower().encode(errors="replace")
    return hmac.compare_digest(right.encode(), said)
