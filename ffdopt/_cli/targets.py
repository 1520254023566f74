"""The files that give a target. Each is read as carefully as the main one."""

import math
from argparse import Namespace
from pathlib import Path

import pandas as pd

from ffdopt._cli.source import Reading, Source
from ffdopt._errors import suggestion
from ffdopt._table.values import level_key

NAMED_TARGETS = ("even", "independent", "representative")
_SHARE_HEADINGS = ("column", "level", "share")


def _open(path: str, flag: str, main: Source, reading: Reading) -> Source:
    if not Path(path).is_file():
        hint = suggestion(path, NAMED_TARGETS) if flag == "--target" else "Check its name."
        raise ValueError(f"{flag} {path!r} is no file. {hint}")
    try:
        return Source(path, reading, main.notes, f"{flag}: ")
    except ValueError as error:
        raise ValueError(f"{flag} {path}: {error}") from None


def read_target_table(
    path: str, table: pd.DataFrame, balanced: list[str], main: Source, args: Namespace
) -> pd.DataFrame:
    """With the main table's own spelling of its columns and levels."""
    reading = Reading(day_first=args.day_first, na_values=args.na_values, keep_case=args.keep_case)
    source = _open(path, "--target", main, reading)
    names = {source.name(name, "--target"): name for name in balanced}
    target = source.frame(list(names)).rename(columns=names)
    for name in target.columns[~target.columns.duplicated(keep=False)]:
        if (
            not args.keep_case
            and table[name].ndim == 1
            and pd.api.types.infer_dtype(target[name]) == "string"
        ):
            spelt = {level_key(str(level)): level for level in table[name].dropna().unique()}
            usual = {
                text: spelt.get(level_key(text), text) for text in target[name].dropna().unique()
            }
            target[name] = target[name].map(usual)
    return target


def read_shares(path: str, main: Source, args: Namespace) -> dict[str, dict[str, float]]:
    """For each of the main file's columns, a share for each level as it is spelt here."""
    source = _open(path, "--shares", main, Reading(header=False, keep_footer=True))
    if len(source.names) < len(_SHARE_HEADINGS):
        raise ValueError(f"--shares {path} needs three columns: column, level and share.")
    first = [level_key(source.texts(j)[0]) for j in range(len(source.names))]
    by_heading = set(_SHARE_HEADINGS) <= set(first)
    places = [first.index(heading) for heading in _SHARE_HEADINGS] if by_heading else [0, 1, 2]
    headed = not any(character.isdigit() for character in first[places[2]])
    names, levels, texts = (source.texts(j)[headed:] for j in places)
    numbers = source.numbers(places[2], skip=headed)
    shares: dict[str, dict[str, float]] = {}
    column = ""
    for name, level, text, share in zip(names, levels, texts, numbers, strict=True):
        # People often name a column only beside its first level.
        column = main.name(name, "--shares") if name or not column else column
        if math.isnan(share):
            raise ValueError(
                f"--shares gives {column} {level!r} the share {text!r}. Make it a number."
            )
        if level in shares.setdefault(column, {}):
            raise ValueError(f"--shares names {column} {level!r} twice. Name each level once.")
        shares[column][level] = share
    if not shares:
        raise ValueError(f"--shares {path} holds no shares. Add lines of column, level and share.")
    return shares
