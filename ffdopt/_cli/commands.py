"""The commands: one call of the library each, and back to text."""

import contextlib
import json
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

import ffdopt
from ffdopt._calls.measure import word_parts
from ffdopt._cli import flags
from ffdopt._cli.margins import level_finder
from ffdopt._cli.output import check_output, write_rows
from ffdopt._cli.picture import check_picture, write_picture
from ffdopt._cli.source import Reading, Source
from ffdopt._input.options import Options
from ffdopt._measure.vocabulary import weigh
from ffdopt._messages import message_of, with_flags
from ffdopt._result.showing import Shown, advice_of, as_text
from ffdopt._types import Array

_INTERRUPTED = 130


@dataclass(frozen=True)
class Answer:
    """`rows` are those to write, with a column that is `added` to them, as (name, values)."""

    facts: dict[str, Any]
    text: str
    rows: Array | None = None
    added: tuple[str, Array] | None = None
    draw: Callable[[], Any] | None = None


def run(args: Namespace) -> int:
    if args.command == "demo":
        from ffdopt._cli.demo import demo

        return demo()
    output = getattr(args, "output", None)
    picture = getattr(args, "plot", None)
    files = [getattr(args, name, None) for name in ("target", "shares", "require")]
    inputs = [args.file, *filter(None, [*files, flags.quotas_file(args)])]
    if output:
        check_output(output, inputs)
    if picture:
        check_picture(picture, inputs, output)
    notes: list[str] = []
    reading = Reading(**{field.name: getattr(args, field.name) for field in fields(Reading)})
    source = Source(args.file, reading, notes)
    table, options = flags.table_and_options(source, args)
    # Standard output is for the result alone, so the solver's log goes elsewhere.
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("always", ffdopt.DataWarning)
        answer = _COMMANDS[args.command](table, options, args)
    notes += dict.fromkeys(with_flags(message_of(w.message)) for w in caught)
    rows_printed = answer.rows is not None and not output and not args.json
    if answer.rows is not None and (rows_printed or output):
        write_rows(source, answer.rows, answer.added, output)
    if picture and answer.draw:
        write_picture(answer.draw, picture, notes)
    print(*notes, sep="\n", file=sys.stderr)
    summary = (
        json.dumps({**answer.facts, "notes": notes}, default=str) if args.json else answer.text
    )
    print(summary, file=sys.stderr if rows_printed else sys.stdout)
    return _INTERRUPTED if answer.facts.get("status") == "interrupted" else 0


def _answer(
    result: Shown, names: str, rows: Array, added: tuple[str, Array] | None, **more: Any
) -> Answer:
    """`names` are the result's attributes that go into the JSON as they are."""
    facts = {name: getattr(result, name) for name in names.split()} | more
    facts = {
        name: fact.tolist() if isinstance(fact, np.ndarray) else fact
        for name, fact in facts.items()
    }
    facts["figures"] = result.figures.replace({np.nan: None}).to_dict("index")
    facts["encoding"] = result.encoding.reset_index().to_dict("records")
    if hasattr(result, "rules"):
        open_ends = dict.fromkeys((np.nan, np.inf, -np.inf))
        facts["rules"] = result.rules.replace(open_ends).to_dict("records")
    return Answer(facts, as_text(result, with_flags(advice_of(result))), rows, added, result.plot)


def _of_subset(subset: "ffdopt.Subset", args: Namespace) -> Answer:
    names = "size psi lower_bound gap status method seconds order rho gwlp indices size_bound"
    take = subset.counts[subset.indices]
    return _answer(
        subset, names, subset.indices, ("take", take) if args.counts else None, take=take
    )


def _effort(args: Namespace) -> dict[str, Any]:
    return {"time_limit": args.time_limit, "random_state": args.random_state}


def _select(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> Answer:
    subset = ffdopt.select(table, args.size, method=flags.method(args), **_effort(args), **options)
    return _of_subset(subset, args)


def _largest(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> Answer:
    options |= {"solver_options": flags.solver_options(args), "log": args.log}
    return _of_subset(ffdopt.largest(table, args.tolerance, **_effort(args), **options), args)


def _reweight(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> Answer:
    own = ("ess", "estimand", "calibration", "bounds", "max_weight", "time_limit")
    options |= {name: getattr(args, name) for name in own}
    if args.focal is not None:
        groups = table[options["against"][0]] if "against" in options else pd.Series()
        options["focal"] = level_finder(groups)(args.focal)
    result = ffdopt.reweight(table, **options)
    names = "ess psi status finished seconds weights"
    added = ("weight", result.weights)
    return _answer(
        result, names, np.arange(len(table)), added, groups=result.groups.to_dict("index")
    )


def _split(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> Answer:
    is_count = len(args.sets) == 1 and isinstance(args.sets[0], int)
    result = ffdopt.split(
        table, args.sets[0] if is_count else args.sets, **_effort(args), **options
    )
    names = "sizes psi set_psi status seconds labels"
    return _answer(result, names, np.arange(len(table)), ("set", result.labels))


def _score(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> Answer:
    if args.cut and "target" not in options:
        options.setdefault("bins", 2)
    settings = Options(**options)
    gwlp = word_parts(table, None, settings)
    rows = len(table[options["columns"]].dropna() if args.missing == "drop" else table)
    psi = weigh(gwlp, settings.rho)
    facts = {
        "rows": rows,
        "psi": psi,
        "gwlp": gwlp.tolist(),
        "rho": settings.rho,
        "order": len(gwlp),
    }
    lines = [f"rows  {rows:,}", f"psi   {psi:.6g} (order {len(gwlp)}, rho {settings.rho:g})"]
    lines += [f"A{k:<4} {value:.6g}" for k, value in enumerate(gwlp, 1)]
    return Answer(facts, "\n".join(lines))


def _compare(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> Answer:
    options |= {"equal_size": args.equal_size, "n_jobs": args.n_jobs, **_effort(args)}
    runs = ffdopt.compare(table, args.methods, args.size, **options)
    result = runs.drop(columns="subset")
    if (result["status"] == "failed").all():
        raise ValueError(result["error"].iloc[0].partition(": ")[2])
    facts = {
        "methods": json.loads(result.reset_index().to_json(orient="records", double_precision=15))
    }
    if result["status"].isin(["interrupted", "not_run"]).any():
        facts["status"] = "interrupted"
    text = result.drop(columns="error", errors="ignore").round(4).to_string()
    return Answer(facts, text, draw=lambda: ffdopt.plot.trace(runs))


_COMMANDS = {
    "select": _select,
    "largest": _largest,
    "reweight": _reweight,
    "split": _split,
    "score": _score,
    "compare": _compare,
}
