"""What the benchmarks share: the reference tables, fresh processes, and printing."""

import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs/images"
SHARED = Path(os.environ.get("FFDOPT_SHARED", ROOT.parent / "shared"))


def shared(path: str) -> Path:
    if not (SHARED / path).exists():
        raise FileNotFoundError(f"{path} is not in the reference folder; set FFDOPT_SHARED")
    return SHARED / path


def instance(name: str) -> pd.DataFrame:
    table = pd.read_csv(shared(f"instances/{name}.csv"))
    return table.astype("category") if name == "adult_mixed" else table


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - started


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    """So that imports, caches and peak memory count as they would for a user."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def show(lines: Iterable[dict[str, Any]] | pd.DataFrame) -> None:
    print(pd.DataFrame(lines).to_markdown(index=False, floatfmt=".4g"), flush=True)


def run(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        if name not in by_name:
            sys.exit(f"The parts are: {', '.join(by_name)}.")
        print(f"\n## {name}: {by_name[name].__doc__}\n", flush=True)
        try:
            by_name[name]()
        except (FileNotFoundError, ModuleNotFoundError) as error:
            print(f"Skipped: {error}.")


def megabytes(field: str) -> float:
    """VmRSS is the memory in use, and VmHWM its peak. Linux only."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
