"""Whether and how to check the certificate of a camera or a server."""

from unwrap360.errors import UsageError


def trusted_file(choice: str) -> str:
    """Gives the file of certificates that --tls-ca names."""
    import ssl

    import certifi

    path = choice
    if choice.lower() == "system":
        path = ssl.get_default_verify_paths().cafile or certifi.where()
    try:
        ssl.create_default_context(cafile=path or "?")
    except OSError:
        raise UsageError("Give system, or a file of PEM certificates.") from None
    return path


def tls_options(trusted: str | None) -> dict[str, str]:
    """Gives the options for FFmpeg, whose own default differs between versions."""
    return {"tls_verify": "1", "ca_file": trusted} if trusted else {"tls_verify": "0"}
