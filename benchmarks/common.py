"""What the benchmarks share: clocks, fresh processes, the released version, and printing."""

import atexit
import functools
import io
import multiprocessing
import re
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs/images"
# The commit of version 0.3.0.
RELEASE = "28d0bf4"


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - started


def cpu_timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(*args, **kwargs), time.process_time() - started


@functools.cache
def released(commit: str = RELEASE) -> Path:
    """A temporary folder with the released package, taken from the repository's history."""
    command = ["git", "-C", str(ROOT), "archive", "--format=zip", commit, "ffdopt"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise OSError(f"it needs a clone whose history holds commit {commit}")
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


def versions() -> dict[str, Path]:
    return {"0.3.0": released(), "now": ROOT}


def worker(folder: Path = ROOT) -> ProcessPoolExecutor:
    """One new process, which imports ffdopt from the folder."""
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    # The process starts with its first task, and copies this path.
    sys.path.insert(0, str(folder))
    try:
        pool.submit(int).result()
    finally:
        sys.path.remove(str(folder))
    return pool


def in_new_process(function: Callable[..., Any], *args: Any, folder: Path = ROOT) -> Any:
    """So that imports, caches and peak memory count as they would for a user."""
    with worker(folder) as pool:
        return pool.submit(function, *args).result()


def show(lines: Iterable[dict[str, Any]] | pd.DataFrame) -> None:
    print(pd.DataFrame(lines).to_markdown(index=False, floatfmt=".4g"), flush=True)


def run(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them. One that cannot run is an error."""
    by_name = {part.__name__: part for part in parts}
    names = sys.argv[1:] or list(by_name)
    if not set(names) <= set(by_name):
        sys.exit(f"The parts are: {', '.join(by_name)}.")
    failures = []
    for name in names:
        print(f"\n## {name}: {by_name[name].__doc__}\n", flush=True)
        try:
            by_name[name]()
        except ModuleNotFoundError as error:
            failures.append(f"{name} needs the module {error.name}; see docs/benchmarks.md.")
        except OSError as error:
            failures.append(f"{name} could not run: {error}")
    if failures:
        sys.exit("\n".join(failures))


def megabytes(field: str) -> float:
    """VmRSS is the memory in use, and VmHWM its peak. Linux only."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
