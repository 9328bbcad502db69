"""Named instances: found in UBQP_DATA, then in the cache, then downloaded and checked."""

import csv
import hashlib
import os
from functools import cache
from pathlib import Path

from .._errors import InputError
from .files import DATA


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
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        cached.mkdir(parents=True, exist_ok=True)
        downloader = pooch.HTTPDownloader(timeout=20)
        return Path(pooch.retrieve(url, entry["sha256"], entry["file"], cached, None, downloader))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} could not be downloaded ({_cause(error)}). Save {url} as "
            f"{cached / entry['file']}, or as {entry['file']} in a folder named by UBQP_DATA"
        ) from error
    finally:
        logger.setLevel(level)


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    if isinstance(error, requests.RequestException):
        return "no connection"
    if isinstance(error, OSError):
        return f"the cache cannot be written: {error.strerror}"
    return "the file received has the wrong SHA-256 checksum"
