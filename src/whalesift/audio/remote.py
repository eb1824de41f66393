"""URLs through fsspec: listed, and read in ranges without a local copy, with bounded retries."""

import importlib
import io
import re
import time
from collections.abc import Callable
from email.utils import mktime_tz, parsedate_tz
from functools import cache
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from whalesift.audio.urls import is_http, with_secrets, without_secrets
from whalesift.errors import UsageError, missing_extra
from whalesift.parallel.local import give_up_if_unwanted

ATTEMPTS = 5
FIRST_PAUSE_S = 0.25
LONGEST_WAIT_S = 600  # In all, for one request to a server that says "wait".
_TOO_MANY_REQUESTS, _USUAL_WAIT_S = 429, 10
_SENT_AS_GIVEN = "%/:?#[]@!$&'()*+,;="
_TIMEOUT_S = 60
_SMALLEST_FETCH_BYTES, _LARGEST_FETCH_BYTES = 1 << 16, 1 << 23
_PARTIAL_CONTENT = 206  # The HTTP status of an answer that keeps to the range that was asked for.
_EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}

Result = TypeVar("Result")


def with_retries(action: Callable[[], Result]) -> Result:
    """Try again after a fault that may pass. Whatever fsspec raises, an OSError comes out."""
    failures, waited_s = 0, 0.0
    while True:
        try:
            return action()
        except (UsageError, PermissionError):
            raise
        except Exception as error:
            cause = error.__cause__ or error  # fsspec calls any HTTP fault "file not found".
            status = getattr(cause, "status", None)
            if status in (401, 403):
                refusal = f"the server refused access (HTTP {status})"
                raise PermissionError(
                    f"{refusal}; a password or signature is never stored"
                ) from None
            is_gone = isinstance(error, FileNotFoundError) and not _is_network_fault(cause)
            if status in (404, 410) or (is_gone and status is None):
                raise FileNotFoundError("the server has no such file") from None
            if pause_s := _wait_asked_s(cause):
                if (waited_s := waited_s + pause_s) > LONGEST_WAIT_S:
                    raise OSError(
                        f"the server asks for a wait of over {LONGEST_WAIT_S // 60} minutes"
                    ) from None
            elif (failures := failures + 1) == ATTEMPTS:
                raise OSError(
                    f"{ATTEMPTS} attempts failed, the last with: {without_secrets(str(cause))}"
                ) from None
        _pause(pause_s or FIRST_PAUSE_S * 2 ** (failures - 1))


def _wait_asked_s(error: BaseException) -> float:
    """By the header Retry-After, which holds seconds or a date. 0 if the server asks for none."""
    asked = (getattr(error, "headers", None) or {}).get("Retry-After", "").strip()
    if asked.isdecimal():
        return max(float(asked), FIRST_PAUSE_S)
    if date := parsedate_tz(asked):
        return max(mktime_tz(date) - time.time(), 1)
    return _USUAL_WAIT_S * (getattr(error, "status", None) == _TOO_MANY_REQUESTS)


def _pause(seconds: float) -> None:
    end = time.monotonic() + seconds
    while (left_s := end - time.monotonic()) > 0:
        give_up_if_unwanted()
        time.sleep(min(left_s, FIRST_PAUSE_S))


def _as_given(url: str) -> Any:
    """Escape only what must be. A signature covers a URL's spelling, such as %2F for a slash."""
    import yarl

    parsed, (_, rest) = yarl.URL(url), re.split(r"://[^/?#]*", url, maxsplit=1)
    rest = quote(re.sub("%(?![0-9A-Fa-f]{2})", "%25", rest), safe=_SENT_AS_GIVEN)
    return yarl.URL(f"{parsed.scheme}://{parsed.raw_authority}{rest}", encoded=True)


def _is_network_fault(error: BaseException) -> bool:
    return isinstance(error, TimeoutError) or type(error).__module__.startswith("aiohttp")


def file_system(url: str) -> Any:
    parts = urlsplit(with_secrets(url))
    return _file_system(parts.scheme, parts.netloc)


@cache
def _file_system(scheme: str, host: str) -> Any:
    import fsspec

    if scheme in ("http", "https"):
        import aiohttp

        timeout = aiohttp.ClientTimeout(sock_connect=_TIMEOUT_S, sock_read=_TIMEOUT_S)
        client = {"timeout": timeout, "trust_env": True, "requote_redirect_url": False}
        system = fsspec.filesystem(scheme, client_kwargs=client)
        system.encode_url = _as_given
        return system
    try:
        if _EXTRAS.get(scheme) == "gcs":
            # gcsfs's default class asks for the bucket's layout before each range.
            return importlib.import_module("gcsfs.core").GCSFileSystem()
        system = fsspec.core.url_to_fs(f"{scheme}://{host}")[0]
    except ImportError as error:
        if scheme in _EXTRAS:
            raise missing_extra(f"reading {scheme}:// URLs", _EXTRAS[scheme]) from None
        raise UsageError(f"{scheme}://: {error}") from None
    except ValueError:
        raise UsageError(
            f"{scheme}://: this kind of URL is unknown. Use s3://, gs:// or https://."
        ) from None
    if _EXTRAS.get(scheme) == "s3" and not system.anon and not _has_access(system, host):
        return fsspec.filesystem(scheme, anon=True)  # Public archives need no account.
    return system


def _has_access(system: Any, bucket: str) -> bool:
    """Whether there are credentials, and the bucket does not call them invalid."""
    from botocore.exceptions import NoCredentialsError

    try:
        system.call_s3("list_objects_v2", Bucket=bucket, MaxKeys=1)
    except NoCredentialsError:
        return False
    except Exception as error:  # Any other fault shows again on use, where it is explained.
        return not any(word in str(error.__cause__) for word in ("InvalidAccessKeyId", "Expired"))
    return True


def is_bucket(url: str) -> bool:
    return urlsplit(url).scheme.lower() in _EXTRAS


def describe(url: str) -> dict[str, Any]:
    """fsspec's `info` of one file or folder."""
    return dict(with_retries(lambda: file_system(url).info(with_secrets(url))))


class RemoteFile(io.RawIOBase):
    """A URL as a seekable binary file. Fetches grow while reading goes straight ahead."""

    def __init__(self, url: str) -> None:
        self._stream: Any = None
        self._url, self._system = with_secrets(url), file_system(url)
        self.details = describe(url)
        size = self.details.get("size")
        if size is None:
            raise OSError("the server does not say how large it is; download it first")
        self._size = int(size)
        self._position = self._buffer_start = self._stream_position = 0
        self._buffer = b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def readinto(self, target: Any) -> int:
        view = memoryview(target).cast("B")
        wanted, done = min(len(view), max(self._size - self._position, 0)), 0
        while done < wanted:
            if not 0 <= self._position - self._buffer_start < len(self._buffer):
                self._refill(wanted - done)
            part = memoryview(self._buffer)[self._position - self._buffer_start :][: wanted - done]
            view[done : done + len(part)] = part
            done, self._position = done + len(part), self._position + len(part)
        return done

    def close(self) -> None:
        self._drop_stream()
        super().close()

    def _refill(self, wanted: int) -> None:
        start = self._position
        is_sequential = start == self._buffer_start + len(self._buffer)
        length = max(_SMALLEST_FETCH_BYTES, wanted, 2 * len(self._buffer) if is_sequential else 0)
        stop = min(start + min(length, _LARGEST_FETCH_BYTES), self._size)
        self._buffer, self._buffer_start = with_retries(lambda: self._fetch(start, stop)), start

    def _fetch(self, start: int, stop: int) -> bytes:
        if is_http(self._url):
            content = self._fetch_http(start, stop)
        else:
            content = self._system.cat_file(self._url, start=start, end=stop)
        if len(content) != stop - start:
            raise ConnectionError(f"got {len(content)} bytes of {stop - start}")
        return content

    def _fetch_http(self, start: int, stop: int) -> bytes:
        """Some servers ignore ranges and send everything; then that one response is kept open."""
        try:
            if self._stream is None or self._stream_position > start:
                self._drop_stream()
                headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
                self._stream = self._system.open(
                    self._url, block_size=0, size=self._size, headers=headers
                )
                self._stream_position = start if self._stream.r.status == _PARTIAL_CONTENT else 0
            while self._stream_position < start:
                self._take(min(start - self._stream_position, _LARGEST_FETCH_BYTES))
            content = self._take(stop - start)
        except BaseException:
            self._drop_stream()
            raise
        if self._stream.r.status == _PARTIAL_CONTENT:
            self._drop_stream()
        return content

    def _take(self, count: int) -> bytes:
        content = bytearray()
        while len(content) < count:
            if not (part := self._stream.read(count - len(content))):
                raise ConnectionError("the connection closed early")
            content += part
        self._stream_position += count
        return bytes(content)

    def _drop_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()
