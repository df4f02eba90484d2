"""Lets uproot read a ROOT file on a web server in parts."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from uproot.source.chunk import Chunk, Source
from uproot.source.coalesce import coalesce_requests

from bumphunt.io.web import ServerError, WebFile

_REQUESTS_AT_ONCE = 8


class WebSource(Source):  # type: ignore[misc]
    """uproot's view of `web_file`, whose server is known to honour ranges."""

    def __init__(self, file_path: str, *, web_file: WebFile, **_options: Any) -> None:
        super().__init__()
        self._file = web_file
        self._file_path, self._num_bytes = file_path, web_file.size
        self._pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
        self.__closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.__closed = True
        self._pool.shutdown(cancel_futures=True)

    @property
    def closed(self) -> bool:
        return self.__closed

    def chunk(self, start: int, stop: int) -> Any:
        return Chunk.wrap(self, self._part((start, stop)), start)

    def chunks(self, ranges: list[tuple[int, int]], notifications: Any, **_options: Any) -> Any:
        return coalesce_requests(ranges, self._parts, self, notifications)

    def _parts(self, spans: list[tuple[int, int]]) -> Future[list[bytes]]:
        done: Future[list[bytes]] = Future()
        done.set_result(list(self._pool.map(self._part, spans)))
        return done

    def _part(self, span: tuple[int, int]) -> bytes:
        if span[0] >= min(span[1], self._file.size or 0):
            return b""
        if (part := self._file.part(*span)) is None:
            raise ServerError(
                f"`{self._file.url}` was not read: the server stopped honouring range requests. "
                "Download the file."
            )
        return part
