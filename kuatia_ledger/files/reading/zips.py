"""The files in a ZIP, for the readers of statements and of rates."""

import zipfile
from collections.abc import Iterator
from io import BytesIO
from pathlib import PurePosixPath

from ..problems import Unreadable
from .workbooks import MANIFEST

MOST_FILES = 2_000


def is_archive(content: bytes) -> bool:
    """Whether a ZIP holds files of its own. A workbook does not, and a damaged ZIP is taken for a workbook."""
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            return MANIFEST not in archive.namelist()
    except Exception:
        return False


def members(content: bytes, most_bytes: int) -> Iterator[tuple[str, bytes]]:
    """Each file with its name, in the order of the names. Folders and hidden files are left out."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        parts = [part for part in archive.infolist() if not _is_litter(part)]
        # The declared sizes can be trusted: `zipfile` never gives more than they say.
        if len(parts) > MOST_FILES or sum(part.file_size for part in parts) > most_bytes:
            cause = (
                f"the ZIP has over {MOST_FILES:,} files, or unpacks to over {most_bytes:,} bytes; split it"
            )
            raise Unreadable("too_large", cause)
        for part in sorted(parts, key=lambda part: part.filename):
            name = " ".join(part.filename.split())[:100]
            try:
                with archive.open(part) as member:
                    data = member.read(part.file_size + 1)
            except Exception:
                # A password, a method or a damaged stream fail with no common class.
                cause = f"{name} is damaged or has a password; unpack the ZIP and import its files"
                raise Unreadable("unknown_format", cause) from None
            yield name, data


def _is_litter(part: zipfile.ZipInfo) -> bool:
    return part.filename.endswith("/") or PurePosixPath(part.filename).name.startswith(".")
