"""The address of a camera or a server: what to open, what to show, and which camera it is."""

from .parsing import Address, is_url

__all__ = ["Address", "is_url"]
