"""From a pattern such as `run*.root` to its files."""

import glob
import os

from bumphunt.errors import InputError
from bumphunt.io.sources import is_url


def matches(path: str) -> list[str]:
    """Return the files of a pattern, in the order of their names. Any other path is its own."""
    if is_url(path):
        return _remote_matches(path)
    if os.path.exists(path) or not glob.has_magic(path):  # noqa: PTH110 (Path raises on long names)
        return [path]
    if files := sorted(glob.glob(path, recursive=True)):  # noqa: PTH207
        return files
    raise InputError(
        f"No file matches `{path}`. Check the pattern, and the folder that you are in."
    )


def _remote_matches(url: str) -> list[str]:
    # In a URL, `?` starts a query and brackets hold an IPv6 address.
    if "*" not in url.partition("?")[0]:
        return [url]
    if not url.startswith(("root://", "roots://")):
        raise InputError(f"`{url}` is a pattern, and a web server lists no files. Name each file.")
    import fsspec

    scheme, _, server, _ = f"{url}/".split("/", 3)
    try:
        system, pattern = fsspec.core.url_to_fs(url)
        files = sorted(system.glob(pattern))
    except ImportError as error:
        raise InputError(f"`{url}` needs XRootD: pip install 'bumphunt[xrootd]'.") from error
    except (OSError, ValueError) as error:
        raise InputError(
            f"The files of `{url}` cannot be listed ({error}). Check the address and your access."
        ) from error
    if not files:
        raise InputError(f"No file matches `{url}`. Check the pattern.")
    return [f"{scheme}//{server}/{file}" for file in files]
