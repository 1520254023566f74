"""How good the subsets are, and how soon, beside the records and the peers."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from common import IMAGES, in_new_process, instance, run, show, timed

import ffdopt

# Instance, size, order, the best psi of about 25 s of other searches, and the convex bound.
RECORDS = [
    ("regression", 64, 4, 1.2458, 0.5063),
    ("regression", 128, 4, 0.4200, 0.2165),
    ("regression", 256, 4, 0.2984, 0.2545),
    ("regression", 512, 4, 0.3683, 0.3582),
    ("classification", 128, 4, 0.1597, 0),
    ("classification", 256, 4, 0.0474, 0),
    ("parkinsons", 128, 2, 0.0584, 0.0537),
    ("parkinsons", 128, 4, 0.6098, 0.4153),
    ("parkinsons", 256, 4, 0.5361, 0.4951),
    ("adult_mixed", 180, 3, 0.0241, 0),
    ("wide20", 256, 4, 9.0822, 1.7323),
    ("planted", 128, 4, 0, 0),
]
PEER_SECONDS = 10


def _default_call(name: str, size: int, order: int, seed: int) -> tuple[float, float, float]:
    X = instance(name)
    subset, seconds = timed(lambda: ffdopt.select(X, size, order=order, random_state=seed))
    return subset.psi, subset.lower_bound, seconds


def records() -> None:
    """the default call in a new process (seeds 0 to 4), and time_limit=10"""
    lines = []
    for name, size, order, best, bound in RECORDS:
        psi, bounds, seconds = np.transpose(
            [in_new_process(_default_call, name, size, order, seed) for seed in range(5)]
        )
        patient = ffdopt.select(instance(name), size, order=order, time_limit=10)
        allowed = best * (1.1 if best < 0.06 else 1.02)
        lines.append(
            {
                "table": name,
                "size": size,
                "order": order,
                "record": best,
                "default": psi[0],
                "worst seed": psi.max(),
                "seeds near record": f"{(psi <= allowed).sum()} of 5",
                "most seconds": round(seconds.max(), 1),
                "10 s": patient.psi,
                "record met": round(patient.psi, 4) <= best,
                "bound": bounds[0],
                "of listed bound": f"{bounds[0] / bound:.1%}" if bound else "",
            }
        )
    show(lines)


def wide() -> None:
    """20 columns with time_limit=5, seeds 0 to 2"""
    found = [ffdopt.select(instance("wide20"), 256, time_limit=5, random_state=s) for s in range(3)]
    show({"psi": subset.psi, "target": 9.15, "seconds": subset.seconds} for subset in found)


def fresh() -> None:
    """new draws at size 128: psi as a multiple of the psi after 10 s"""
    draws = {
        "regression": lambda seed: ffdopt.datasets.make_regression(random_state=seed)[0],
        "classification": lambda seed: ffdopt.datasets.make_classification(random_state=seed)[0],
        "one hidden factor": lambda seed: np.random.default_rng(seed).multivariate_normal(
            np.zeros(10), np.eye(10) + 1, 3000
        ),
    }
    lines = []
    for name, draw in draws.items():
        ratios = []
        excesses = []
        for X in map(draw, range(100, 105)):
            best = ffdopt.select(X, 128, time_limit=10, random_state=1).psi
            found = np.array([ffdopt.select(X, 128, method=m).psi for m in ("auto", "greedy")])
            ratios.append(found / best)
            excesses.append(found[0] - best)
        (default, greedy), worst = np.median(ratios, axis=0), np.max(ratios, axis=0)[0]
        line = {"5 draws of": name, "default": default, "at worst": worst, "greedy": greedy}
        lines.append(line | {"default's excess": np.median(excesses)})
    show(lines)


def _cp_sat(name: str) -> list[tuple[float, float]]:
    """The same squared objective, started cold."""
    from ortools.sat.python import cp_model

    patterns, available = np.unique(2 * instance(name).to_numpy() - 1, axis=0, return_counts=True)
    model, trace, squares = cp_model.CpModel(), [], []
    counts = [model.new_int_var(0, int(most), "") for most in available]
    model.add(sum(counts) == 128)
    for word in (word for k in range(1, 5) for word in combinations(range(10), k)):
        # J is even. Capping it at 48 cuts off only poor subsets, and helps the solver greatly.
        half, square = model.new_int_var(-24, 24, ""), model.new_int_var(0, 24**2, "")
        ones = np.flatnonzero(patterns[:, word].prod(axis=1) > 0)
        model.add(half == cp_model.LinearExpr.sum([counts[cell] for cell in ones]) - 64)
        model.add_multiplication_equality(square, [half, half])
        squares.append(4 * 9 ** len(word) * 10 ** (4 - len(word)) * square)
    model.minimize(sum(squares))

    class Watcher(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            trace.append((self.wall_time, self.objective_value / 1e4 / 128**2))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = PEER_SECONDS
    # With fewer workers it leaves out the heuristics that find a first subset.
    solver.parameters.num_workers = 8
    solver.solve(model, Watcher())
    return [*trace, (solver.wall_time, trace[-1][1] if trace else np.nan)]


def _literal(name: str) -> list[tuple[float, float]]:
    from matching import literal_algorithm

    return literal_algorithm(instance(name).to_numpy(), PEER_SECONDS)[0]


def _stratified(X: pd.DataFrame) -> list[tuple[float, float]]:
    """Equal numbers from the strata of the first three columns."""
    strata = X.iloc[:, :3] @ [1, 2, 4]
    return _trace(ffdopt.select(X, 128, method="random", groups=strata, quotas="equal"))


def _trace(subset: Any) -> list[tuple[float, float]]:
    return list(subset.trace.dropna()[["seconds", "psi"]].itertuples(index=False))


def peers() -> None:
    """psi at size 128; the solvers and the literal algorithm get 10 s"""
    import matplotlib.pyplot as plt

    from ffdopt._drawing import CHOSEN, OTHER_COLOURS, RANDOM

    colours = [CHOSEN["color"], *OTHER_COLOURS[:5], RANDOM["color"]]

    traces = {}
    for name in ("regression", "classification", "parkinsons"):
        X, cold = instance(name), ffdopt.MIP(warm_start=False, time_limit=PEER_SECONDS)
        traces[name] = {
            "ffdopt, default": _trace(ffdopt.select(X, 128)),
            "exact matching": _trace(ffdopt.select(X, method="ffd")),
            "literal Algorithm 2": _literal(name),
            "cold HiGHS": _trace(ffdopt.select(X, 128, method=cold)),
            "cold CP-SAT": in_new_process(_cp_sat, name),
            "stratified": _stratified(X),
            "random": _trace(ffdopt.select(X, 128, method="random")),
        }
    finals = {
        name: {m: t[-1][1] for m, t in by_method.items()} for name, by_method in traces.items()
    }
    show(pd.DataFrame(finals).reset_index(names="method"))
    figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    for (method, trace), colour, marker in zip(
        traces["regression"].items(), colours, "osD^vPX", strict=False
    ):
        ax.step(
            *zip(*trace, strict=True),
            where="post",
            color=colour,
            marker=marker,
            markevery=[-1],
            label=method,
        )
    bound = ffdopt.select(instance("regression"), 128).lower_bound
    ax.axhline(bound, color="0.5", linestyle="--", label="lower bound")
    ax.set(xscale="log", yscale="log", xlabel="seconds", ylabel="psi (lower is better)")
    ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    ax.set(title="128 of the 2,000 rows of the paper's regression")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(IMAGES / "psi_against_time.png", dpi=110)


if __name__ == "__main__":
    run(records, wide, fresh, peers)
