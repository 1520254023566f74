"""The commands: from flags to one call of the library, and back to text."""

import contextlib
import json
import sys
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import ffdopt
from ffdopt._cli.main import in_flags
from ffdopt._cli.output import check_output, write_rows
from ffdopt._cli.source import Source
from ffdopt._problem.measure import check_rho, weigh
from ffdopt._subset.task import OPTION_NAMES, Options
from ffdopt._table.values import level_key


def run(args: Namespace) -> int:
    if args.command == "demo":
        from ffdopt._cli.demo import demo

        return demo()
    output, notes = getattr(args, "output", None), list[str]()
    if output:
        check_output(output, args.file)
    source = Source(args, notes)
    table, options = _table_and_options(source, args)
    # Standard output is for the result alone, so the solver's log goes elsewhere.
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("always", ffdopt.DataWarning)
        command = {"select": _select, "score": _score, "compare": _compare}[args.command]
        result, facts, text = command(table, options, args)
    notes += dict.fromkeys(in_flags(str(warning.message)) for warning in caught)
    rows_printed = args.command == "select" and not output and not args.json
    if rows_printed or output:
        takes = result.counts[result.indices] if args.counts else None
        write_rows(source, result.indices, takes, output)
    print(*notes, sep="\n", file=sys.stderr)
    summary = json.dumps({**facts, "notes": notes}, default=str) if args.json else text
    print(summary, file=sys.stderr if rows_printed else sys.stdout)
    return 130 if facts.get("status") == "interrupted" else 0


def _table_and_options(source: Source, args: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    options = {name: v for name in OPTION_NAMES if (v := getattr(args, name, None)) is not None}
    for name in options.keys() & {"columns", "categorical"}:
        options[name] = [source.name(given, f"--{name}") for given in options[name]]
    for name in options.keys() & {"groups", "costs", "counts"}:
        options[name] = source.name(options[name], f"--{name}")
    for name in options.keys() & {"include", "exclude"}:
        first, *others = options[name]
        is_column = not others and not first.lstrip("-").isdigit()
        rows = [] if is_column else [_integer(row, f"--{name}") for row in options[name]]
        options[name] = source.name(first, f"--{name}") if is_column else rows
    if caps := options.get("max_per_group"):
        options["max_per_group"] = _caps(source, caps)
    reserved = Options(**options).reserved
    ignored = [source.name(given, "--ignore") for given in args.ignore]
    everything = [name for name in dict.fromkeys(source.names) if name not in reserved]
    options["columns"] = [
        name for name in options.get("columns", everything) if name not in ignored
    ]
    table = source.frame([*options["columns"], *reserved, *options.get("categorical", ())])
    if quotas := options.get("quotas"):
        groups = table[options["groups"]].dropna().unique().tolist() if "groups" in options else []
        options["quotas"] = _quotas(quotas, groups)
    return table, options


def _integer(text: str, flag: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{flag} needs a whole number where it has {text!r}.") from None


def _pairs(texts: list[str], flag: str) -> list[tuple[str, str]]:
    for text in texts:
        if "=" not in text:
            raise ValueError(f"{flag} needs NAME=VALUE where it has {text!r}.")
    return [text.rpartition("=")[::2] for text in texts]


def _caps(source: Source, texts: list[str], flag: str = "--max-per-group") -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return _integer(texts[0], flag)
    return {source.name(name, flag): _integer(cap, flag) for name, cap in _pairs(texts, flag)}


def _quotas(texts: list[str], groups: list[Any]) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    spelt = {level_key(str(g)): g for g in groups} | {str(g): g for g in groups}
    spelt |= {f"{g:.15g}": g for g in groups if isinstance(g, float)}
    quotas = {}
    for name, quota in _pairs(texts, "--quotas"):
        ends = [
            _integer(end, "--quotas") if end or ":" not in quota else None
            for end in quota.split(":")
        ]
        quotas[spelt.get(name, spelt.get(level_key(name), name))] = ends if ends[1:] else ends[0]
    return quotas


def _method(args: Namespace) -> Any:
    if not (args.objective or args.solver_options or args.log):
        return args.method or "auto"
    if args.method not in (None, "mip"):
        raise ValueError("--objective, --solver-options and --log need --method mip.")
    options: dict[str, Any] = dict(_pairs(args.solver_options or [], "--solver-options"))
    for name, text in options.items():
        with contextlib.suppress(ValueError):
            options[name] = json.loads(text.lower())
    return ffdopt.MIP(args.objective or "squared", solver_options=options, log=args.log)


def _facts(subset: "ffdopt.Subset") -> dict[str, Any]:
    plain = ("size", "psi", "lower_bound", "gap", "status", "method", "seconds", "order", "rho")
    return {name: getattr(subset, name) for name in plain} | {
        "gwlp": subset.gwlp.tolist(),
        "indices": subset.indices.tolist(),
        "take": subset.counts[subset.indices].tolist(),
        "encoding": subset.encoding.reset_index().to_dict("records"),
    }


def _select(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> tuple[Any, ...]:
    options |= {"time_limit": args.time_limit, "random_state": args.random_state}
    subset = ffdopt.select(table, args.size, method=_method(args), **options)
    return subset, _facts(subset), subset.summary()


def _score(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> tuple[Any, ...]:
    columns, order, rho = (
        options.pop("columns"),
        options.pop("order"),
        check_rho(options.pop("rho")),
    )
    table = table[columns].dropna() if args.missing == "drop" else table[columns]
    options["missing"] = "level" if args.missing == "level" else "error"
    declared = [name for name in options.pop("categorical", ()) if name in columns]
    table = table.astype(dict.fromkeys(declared, "category"))
    if args.bins is not None or args.cut:
        table = pd.DataFrame(ffdopt.Encoder(**options).fit_transform(table)).astype("category")
    elif args.missing == "level" or args.min_count:
        levels = ffdopt.Encoder(categorical=columns, **options).fit_transform(table)
        table = pd.DataFrame(levels).astype("category")
    gwlp = ffdopt.gwlp(table, order)
    facts = {"rows": len(table), "psi": weigh(gwlp, rho), "gwlp": gwlp.tolist(), "rho": rho}
    lines = [f"rows  {len(table):,}", f"psi   {facts['psi']:.6g} (order {len(gwlp)}, rho {rho:g})"]
    lines += [f"A{k:<4} {value:.6g}" for k, value in enumerate(gwlp, 1)]
    return gwlp, facts | {"order": len(gwlp)}, "\n".join(lines)


def _compare(table: pd.DataFrame, options: dict[str, Any], args: Namespace) -> tuple[Any, ...]:
    options |= {n: getattr(args, n) for n in ("time_limit", "random_state", "equal_size", "n_jobs")}
    result = ffdopt.compare(table, args.methods, args.size, **options).drop(columns="subset")
    if (result["status"] == "failed").all():
        raise ValueError(result["error"].iloc[0].partition(": ")[2])
    facts = {
        "methods": json.loads(result.reset_index().to_json(orient="records", double_precision=15))
    }
    if result["status"].isin(["interrupted", "not_run"]).any():
        facts["status"] = "interrupted"
    return result, facts, result.drop(columns="error", errors="ignore").round(4).to_string()
