"""Fetching bytes from a web server that may be busy, slow, or behind a proxy."""

import asyncio
import io
import re
import time
import warnings
from collections.abc import Coroutine
from concurrent.futures import wait
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import IO, Any, Self, TypeVar
from urllib.parse import quote

from bumphunt.errors import BumpHuntWarning, InputError

Answer = TypeVar("Answer")

#: Seconds after which the user is told what the run is waiting for.
PATIENCE = 4.0
#: Seconds of silence after which the first request is given up, and the second.
SILENCES = (15.0, 40.0)
#: Seconds before each further attempt, unless the server asks for more.
PAUSES = (0.2, 0.5, 2.0, 5.0)
LONGEST_PAUSE = 300.0

_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_REMEDIES = {
    401: "Check your access",
    403: "Check your access, and that a signed address has not expired",
    407: "Check the user and password in http_proxy or https_proxy",
}


class ServerError(InputError):
    """A server did not deliver a file, which says nothing about the file itself."""


class _TryAgainError(Exception):
    """A failure that may pass. `pause` is how long the server asks to be left alone."""

    def __init__(self, what: str, pause: float = 0.0) -> None:
        super().__init__(what)
        self.pause = pause


def is_web(path: str) -> bool:
    """Whether `path` is an address on a web server."""
    return path.lower().startswith(("http://", "https://"))


class WebFile:
    """A file on a web server. Threads may share it."""

    def __init__(self, url: str) -> None:
        self.url = url
        #: The length of the file, once the server has delivered a part of it.
        self.size: int | None = None
        self._session = self._await(_session())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._await(self._session.close())

    def part(self, start: int, stop: int) -> bytes | None:
        """Return the bytes from `start` to `stop`, or None if the server sends only whole files."""
        received = io.BytesIO()
        return received.getvalue() if self._fetch(received, (start, stop)) else None

    def download(self, into: IO[bytes]) -> None:
        """Write the whole file."""
        self._fetch(into, None)

    def _fetch(self, into: IO[bytes], span: tuple[int, int] | None) -> bool:
        pauses, silences = list(PAUSES), list(SILENCES)
        while True:
            into.seek(0)
            into.truncate()
            try:
                return self._attempt(into, span, silences[0])
            except TimeoutError:
                waited = silences.pop(0)
                if not silences:
                    raise self._failure(f"was silent for {waited:g} s", "Try again later") from None
            except _TryAgainError as error:
                if not pauses or error.pause > LONGEST_PAUSE:
                    raise self._failure(str(error), "Try again later") from None
                pause = max(pauses.pop(0), error.pause)
                if pause > PATIENCE:
                    self._tell(f"{error}. Trying again in {pause:.0f} s")
                time.sleep(pause)

    def _attempt(self, into: IO[bytes], span: tuple[int, int] | None, silence: float) -> bool:
        import aiohttp

        try:
            response = self._await(_get(self._session, self.url, span, silence))
            try:
                self._check_status(response)
                if span is not None and not self._is_part(response, span):
                    return False
                while block := self._await(response.content.readany()):
                    into.write(block)
            finally:
                self._await(_release(response))
        except TimeoutError:
            raise
        except aiohttp.ClientConnectorError as error:
            if isinstance(error.os_error, ConnectionResetError):
                raise _TryAgainError("dropped the connection") from error
            by_proxy = isinstance(error, aiohttp.ClientProxyConnectionError)
            remedy = "Check the proxy" if by_proxy else "Check the address and the network"
            raise self._failure(f"cannot be reached ({error})", remedy) from error
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
            raise _TryAgainError("dropped the connection") from error
        except (aiohttp.ClientError, UnicodeError) as error:
            reason = f"{type(error).__name__}: {str(error)[:200]}"
            raise self._failure(f"cannot be asked ({reason})", "Check the address") from error
        if span is not None and into.tell() != min(span[1], self.size or 0) - span[0]:
            raise _TryAgainError("sent other bytes than were asked for")
        return True

    def _check_status(self, response: Any) -> None:
        answer = f"answered {response.status} {response.reason or ''}".strip()
        if response.status in _PASSING_STATUSES:
            pause = _retry_after(response.headers.get("Retry-After", ""))
            raise _TryAgainError(f"{answer}, to wait {pause:.0f} s" if pause else answer, pause)
        # 416 refuses a range, as it must for an empty file.
        if response.status not in (200, 203, 206, 416):
            raise self._failure(answer, _REMEDIES.get(response.status, "Check the address"))

    def _is_part(self, response: Any, span: tuple[int, int]) -> bool:
        sent = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", response.headers.get("Content-Range", ""))
        if response.status != 206 or sent is None or int(sent[1]) != span[0]:
            return False
        if self.size not in (None, int(sent[3])):
            raise self._failure("replaced it while it was being read", "Run again")
        self.size = int(sent[3])
        return True

    def _await(self, work: Coroutine[Any, Any, Answer]) -> Answer:
        from fsspec.asyn import get_loop

        # This loop has a thread of its own, so it works beside that of a notebook.
        future = asyncio.run_coroutine_threadsafe(work, get_loop())
        try:
            if not wait([future], PATIENCE).done:
                self._tell(f"has been silent for {PATIENCE:g} s. Still waiting")
            return future.result()
        finally:
            future.cancel()

    def _tell(self, what: str) -> None:
        warnings.warn(f"The server of `{self.url}` {what}.", BumpHuntWarning, stacklevel=2)

    def _failure(self, what: str, remedy: str) -> ServerError:
        return ServerError(f"`{self.url}` was not read: the server {what}. {remedy}.")


async def _session() -> Any:
    import aiohttp

    return aiohttp.ClientSession(trust_env=True, requote_redirect_url=False)


async def _get(session: Any, url: str, span: tuple[int, int] | None, silence: float) -> Any:
    from aiohttp import ClientTimeout, InvalidURL
    from yarl import URL

    # A signature covers the address byte for byte, so only what cannot be sent is encoded.
    try:
        address = URL(re.sub(r"[^!-~]", lambda found: quote(found[0]), url), encoded=True)
        _ = address.port
    except ValueError as error:
        raise InvalidURL(url) from error
    headers = {"Accept-Encoding": "identity"}
    if span is not None:
        headers["Range"] = f"bytes={span[0]}-{span[1] - 1}"
    timeout = ClientTimeout(sock_connect=silence, sock_read=silence)
    return await session.get(address, headers=headers, timeout=timeout)


async def _release(response: Any) -> None:
    response.release()


def _retry_after(header: str) -> float:
    """Return the seconds to wait, which the header gives as a number or as a date."""
    with suppress(ValueError):
        return max(0.0, float(header))
    with suppress(ValueError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    return 0.0
