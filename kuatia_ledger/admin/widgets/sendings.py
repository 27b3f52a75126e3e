"""What a form sent, and the last few forms of a sign-in that did something.

The ledger's own keys keep money from moving twice. This memory gives every other form the same manners, and knows of
a form whose write only waits for approval.
"""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, QueryDict

BUTTONS = ("previewed", "again")
"""The names of the buttons under a preview. Their value is the digest of what it showed."""

_SESSION_KEY = "kuatia_ledger.sent"
# Few, since a host may keep its sessions in a cookie.
_REMEMBERED = 12


class Sent(NamedTuple):
    key: str
    digest: str
    url: str
    """The address of its outcome."""
    waits: bool


def digest_of(address: str, typed: QueryDict, files: Iterable["UploadedFile[bytes]"]) -> str:
    """The same for a form and for that form as it is shown again, which may have more blank lines."""
    said = [
        (name, value.split())
        for name, values in sorted(typed.lists())
        if name not in (*BUTTONS, "csrfmiddlewaretoken") and not name.endswith("_FORMS")
        for value in values
        if value.strip()
    ]
    digest = hashlib.sha256(repr((address, said)).encode())
    for file in files:
        for chunk in file.chunks():
            digest.update(chunk)
        file.seek(0)
    return digest.hexdigest()[:32]


def recall(request: HttpRequest, key: str) -> Sent | None:
    return next((Sent(*sent) for sent in request.session.get(_SESSION_KEY, ()) if sent[0] == key), None)


def remember(request: HttpRequest, sent: Sent) -> None:
    request.session[_SESSION_KEY] = [list(sent), *request.session.get(_SESSION_KEY, ())][:_REMEMBERED]
