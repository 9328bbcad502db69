"""Named instances: found in UBQP_DATA, then in the cache, then downloaded and checked."""

import csv
import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from ubqp._base.errors import InputError
from ubqp._base.files import write_atomically

from .files import DATA

BUSY, RETRIES = (429, 500, 502, 503, 504), 4
PAUSE, TIMEOUT = 0.5, 20  # seconds


@cache
def registry() -> dict[str, dict[str, str]]:
    with (DATA / "instances.csv").open(encoding="utf-8") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def _is_right(content: bytes, entry: dict[str, str]) -> bool:
    return hashlib.sha256(content).hexdigest() == entry["sha256"]


def locate(name: str) -> Path:
    """The file of a registered instance, with the right checksum."""
    entry, folder = registry()[name], os.environ.get("UBQP_DATA")
    if folder and (path := Path(folder).expanduser() / entry["file"]).is_file():
        if not _is_right(path.read_bytes(), entry):
            raise InputError(
                f"{path} is not {name}: its SHA-256 checksum differs from {entry['sha256']}; "
                "replace it, or give its path to read it as it is"
            )
        return path

    import pooch

    cached = Path(os.environ.get("UBQP_CACHE") or pooch.os_cache("ubqp")).expanduser()
    path, mirror = cached / entry["file"], os.environ.get("UBQP_MIRROR")
    url = f"{mirror.rstrip('/')}/{entry['file']}" if mirror else entry["url"]
    try:
        cached.mkdir(parents=True, exist_ok=True)
        if not (path.is_file() and _is_right(path.read_bytes(), entry)):
            if not _is_right(content := _download(url), entry):
                raise ValueError("the file received has the wrong SHA-256 checksum")
            write_atomically(path, content)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} could not be downloaded ({_cause(error)}). Save {url} as "
            f"{path}, or as {entry['file']} in a folder named by UBQP_DATA"
        ) from error
    return path


def _download(url: str) -> bytes:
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
        return response.content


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
    return str(error)
