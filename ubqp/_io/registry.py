"""Named instances: found in UBQP_DATA, then in the cache, then downloaded and checked."""

import csv
import hashlib
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from ubqp._base.errors import InputError

from .files import DATA

BUSY, RETRIES = (429, 500, 502, 503, 504), 4
PAUSE, TIMEOUT = 0.5, 20  # seconds


@cache
def registry() -> dict[str, dict[str, str]]:
    with (DATA / "instances.csv").open(encoding="utf-8") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def locate(name: str) -> Path:
    """The file of a registered instance, with the right checksum."""
    entry, folder = registry()[name], os.environ.get("UBQP_DATA")
    if folder and (path := Path(folder).expanduser() / entry["file"]).is_file():
        if _sha256(path) != entry["sha256"]:
            raise InputError(
                f"{path} is not {name}: its SHA-256 checksum differs from {entry['sha256']}; "
                "replace it, or give its path to read it as it is"
            )
        return path

    import pooch

    cached = Path(os.environ.get("UBQP_CACHE") or pooch.os_cache("ubqp")).expanduser()
    mirror = os.environ.get("UBQP_MIRROR")
    url = f"{mirror.rstrip('/')}/{entry['file']}" if mirror else entry["url"]
    try:
        cached.mkdir(parents=True, exist_ok=True)
        with _quietly(pooch.get_logger()):
            return Path(
                pooch.retrieve(url, entry["sha256"], entry["file"], cached, None, _download)
            )
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} could not be downloaded ({_cause(error)}). Save {url} as "
            f"{cached / entry['file']}, or as {entry['file']} in a folder named by UBQP_DATA"
        ) from error


@contextmanager
def _quietly(logger: logging.Logger) -> Iterator[None]:
    """Drop what this thread tells the logger meanwhile. Other threads are not affected."""
    own = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != own

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)


def _download(url: str, path: str, _: object) -> None:
    """A busy server is asked again, after ever longer pauses."""
    import requests
    from requests.adapters import HTTPAdapter, Retry

    patience: dict[str, Any] = {"backoff_factor": PAUSE, "respect_retry_after_header": False}
    retry = Retry(RETRIES, 0, 0, other=0, status_forcelist=BUSY, raise_on_status=False, **patience)
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        response = session.get(url, timeout=TIMEOUT)
        response.raise_for_status()
        Path(path).write_bytes(response.content)


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    if isinstance(error, requests.exceptions.SSLError):
        return "a TLS error: check the server's certificate, and any proxy or REQUESTS_CA_BUNDLE"
    if isinstance(error, requests.RequestException):
        return "no connection"
    if isinstance(error, OSError):
        return f"the cache cannot be written: {error.strerror}"
    return "the file received has the wrong SHA-256 checksum"
