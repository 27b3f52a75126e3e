"""Files as HTTP responses."""

from collections.abc import AsyncIterator, Iterable, Sequence

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from .tables import TableFormat, Value, write_table

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "hledger": "text/plain; charset=utf-8",
}
EXTENSIONS = {"csv": "csv", "xlsx": "xlsx", "hledger": "journal"}


class Download(StreamingHttpResponse):
    """An attachment called `name`, plus its format's extension, that streams under WSGI and ASGI alike."""

    def __init__(self, chunks: Iterable[bytes], format: str, name: str) -> None:
        super().__init__(chunks, content_type=CONTENT_TYPES[format])
        self["Content-Disposition"] = content_disposition_header(True, f"{name}.{EXTENSIONS[format]}") or ""

    async def __aiter__(self) -> AsyncIterator[bytes]:
        # Django's own would read a synchronous iterator into one list first.
        chunks = iter(self)
        while (chunk := await sync_to_async(lambda: next(chunks, None))()) is not None:
            yield chunk


def table_response(
    columns: Sequence[str], rows: Iterable[Sequence[Value]], format: TableFormat = "csv", *, name: str
) -> Download:
    """`write_table` as a download. The rows are read while it is sent, after the view has returned."""
    return Download(write_table(columns, rows, format, title=name, bom=True), format, name)
