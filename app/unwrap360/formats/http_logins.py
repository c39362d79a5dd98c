"""Answer a web server's demand for a login: Basic, or Digest as in RFC 7616."""

import base64
import hashlib
import re
import secrets
from typing import NamedTuple

_HASHES = {"MD5": "md5", "SHA": "sha1", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_WORD_OR_TERM = re.compile(r"""([\w-]+)(?:\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?""")
_SCHEMES = ("basic", "digest", "negotiate", "ntlm", "bearer")


class Challenge(NamedTuple):
    """One way to log in that a server offers."""

    scheme: str
    terms: dict[str, str]


def challenges_in(headers: list[str]) -> list[Challenge]:
    """Reads the WWW-Authenticate headers. One header may hold several."""
    found: list[Challenge] = []
    for header in headers:
        for match in _WORD_OR_TERM.finditer(header):
            name, quoted, bare = match[1].lower(), match[2], match[3]
            if quoted is None and bare is None:
                if name in _SCHEMES or not match.start():
                    found.append(Challenge(name, {}))
                elif found and name.startswith("auth"):  # the rest of a list without its quotes
                    found[-1].terms["qop"] = f"{found[-1].terms.get('qop', '')},{name}"
            elif found:
                found[-1].terms.setdefault(name, re.sub(r"\\(.)", r"\1", quoted or bare or ""))
    return found


def _as_header(text: str) -> str:
    """Gives text as a header carries it. Headers travel as Latin-1, and a login as UTF-8."""
    return text.encode(errors="surrogateescape").decode("latin-1")


def _digest(terms: dict[str, str], user: str, password: str, path: str, count: int) -> str | None:
    algorithm = terms.get("algorithm", "MD5").upper()
    name = _HASHES.get(algorithm.removesuffix("-SESS"), "")
    if name not in hashlib.algorithms_available:
        return None

    def digest(*parts: str) -> str:
        return hashlib.new(name, ":".join(parts).encode("latin-1")).hexdigest()

    realm, nonce, ours = terms.get("realm", ""), terms.get("nonce", ""), secrets.token_hex(8)
    offered = re.split(r"[\s,]+", terms.get("qop", "").lower())
    quality = next((each for each in ("auth", "auth-int") if each in offered), None)
    secret = digest(user, realm, password)
    if in_session := algorithm.endswith("-SESS"):
        secret = digest(secret, nonce, ours)
    request = digest("GET", path, digest("")) if quality == "auth-int" else digest("GET", path)
    counted = [f"{count:08x}", ours, quality] if quality else []
    quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": path}
    quoted["response"] = digest(secret, nonce, *counted, request)
    quoted |= {"cnonce": ours} if quality or in_session else {}
    quoted |= {"opaque": terms["opaque"]} if "opaque" in terms else {}
    said = [
        '{}="{}"'.format(key, re.sub(r'(["\\])', r"\\\1", text)) for key, text in quoted.items()
    ]
    said += [f"algorithm={terms['algorithm']}"] if "algorithm" in terms else []
    said += [f"qop={quality}", f"nc={count:08x}"] if quality else []
    return "Digest " + ", ".join(said)


def answer(
    challenges: list[Challenge], user: str, password: str, path: str, count: int
) -> str | None:
    """Gives the Authorization header, or None if no challenge can be answered.

    `count` is the number of this answer to these challenges, from 1.
    """
    user, password = _as_header(user), _as_header(password)
    for scheme, terms in challenges:
        if scheme == "digest" and (found := _digest(terms, user, password, path, count)):
            return found
    if any(each.scheme == "basic" for each in challenges):
        return "Basic " + base64.b64encode(f"{user}:{password}".encode("latin-1")).decode()
    return None
