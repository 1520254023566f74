"""A record as a file of JSON."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from ffdopt._files import written_whole
from ffdopt._record.values import as_json
from ffdopt._types import FilePath

_GZIP_MAGIC = b"\x1f\x8b"
# Long lists of digits gain little from more, and take several times as long.
_GZIP_LEVEL = 3


def write_record(record: dict[str, Any], path: FilePath) -> None:
    """Write the file whole or not at all, and gzipped if its name ends in .gz."""
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder of {str(path)!r} does not exist. Make it first.")
    # Half of a surrogate pair has no UTF-8, and becomes JSON's own escape.
    content = (as_json(record) + "\n").encode(errors="backslashreplace")
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, _GZIP_LEVEL, mtime=0)
    with written_whole(path) as draft:
        draft.write_bytes(content)


def read_record(path: FilePath) -> Any:
    """The file's JSON, whether it is gzipped or not."""
    content = Path(path).read_bytes()
    try:
        return json.loads(gzip.decompress(content) if content[:2] == _GZIP_MAGIC else content)
    except (ValueError, OSError, EOFError, zlib.error, RecursionError) as error:
        raise ValueError(
            f"{str(path)!r} is damaged, or is no saved result: it is not whole JSON ({error}). "
            "Pass a file that `save` wrote."
        ) from None
