"""How large a model would be, and which formulation suits it. Nothing here imports Pyomo."""

import numpy as np

from ffdopt._measure.squares import has_tables, one_word_short, squares_of, table_entries
from ffdopt._messages import Message
from ffdopt._problem.problem import Problem
from ffdopt._types import FormulationName, Objective

MOST_WORDS = 10_000
MOST_NONZEROS = 1_500_000
MOST_TABLE_ENTRIES = 50_000
MOST_PAIRED_ROWS = 200
USE_SEARCH = Message("Reduce order or columns, or use `method='auto'`, which needs no model.")
# A variable costs about as much to build as ten nonzeros.
_NONZEROS_PER_VARIABLE = 10
_SECONDS_PER_WORD = 3e-4
_SECONDS_PER_NONZERO = 4e-6
# Past this, the tables' larger relaxation costs more than it gains.
_USEFUL_TABLE_ENTRIES = 8000
# Words of two even levels know their parity, so they overtake the tables sooner.
_USEFUL_TWO_LEVEL_ENTRIES = 2000
_USEFUL_PAIRED_ROWS = 40


def model_size(problem: Problem) -> tuple[int, int]:
    """The numbers of words and of nonzeros, without building anything."""
    words, nonzeros = problem.measure.words_size()
    return words, nonzeros + count_nonzeros(problem)


def count_nonzeros(problem: Problem) -> int:
    """What the counts and the budget add to any model."""
    variables = problem.n_cells + (len(problem.budget.costs) if problem.budget else 0)
    return _NONZEROS_PER_VARIABLE * min(variables, problem.n_cells * (1 + problem.size))


def check_model_size(words: int, nonzeros: int, mend: str) -> None:
    if words > MOST_WORDS or nonzeros > MOST_NONZEROS:
        sizes = (
            f"{words:,} words and {nonzeros:,} nonzeros, where the limits are {MOST_WORDS:,} and "
            f"{MOST_NONZEROS:,}"
        )
        template = "The model is too large for HiGHS: {sizes}. {mend}"
        raise ValueError(Message(template, sizes=sizes, mend=mend))


def build_seconds(words: int, nonzeros: int) -> float:
    return _SECONDS_PER_WORD * words + _SECONDS_PER_NONZERO * nonzeros


def count_free_rows(problem: Problem) -> int:
    return int(np.minimum(problem.high - problem.low, problem.size).sum())


def is_all_tables(problem: Problem) -> bool:
    """Whether squares of cell counts make up all of psi, which leaves little gap to close."""
    measure = problem.measure
    if not has_tables(measure) or table_entries(measure) > _USEFUL_TABLE_ENTRIES:
        return False
    return not squares_of(measure, problem.target, signed=False).left.any()


def choose_formulation(
    problem: Problem, objective: Objective, wanted: FormulationName
) -> FormulationName:
    measure = problem.measure
    possible = objective == "squared" and has_tables(measure)
    rows = count_free_rows(problem)
    if wanted == "pairs":
        if objective != "squared" or max(rows, problem.n_cells) > MOST_PAIRED_ROWS:
            raise ValueError(
                f"formulation='pairs' needs the squared objective, and at most "
                f"{MOST_PAIRED_ROWS} rows to choose among; there are {rows:,}. Choose 'words'."
            )
        return wanted
    if wanted == "auto":
        few = max(rows, problem.n_cells) <= _USEFUL_PAIRED_ROWS and objective == "squared"
        if few and not measure.lattice and not is_all_tables(problem):
            return "pairs"
        two_level = measure.lattice and (measure.levels <= 2).all()
        useful = _USEFUL_TWO_LEVEL_ENTRIES if two_level else _USEFUL_TABLE_ENTRIES
        if not possible or table_entries(measure) > useful:
            return "words"
        return "signed" if one_word_short(measure) else "cells"
    if wanted != "words" and not possible:
        raise ValueError(
            f"formulation={wanted!r} squares the counts of levels, so it needs the squared "
            "objective and no uncut column. Choose 'words', or cut the columns with bins."
        )
    if wanted != "words" and table_entries(measure) > MOST_TABLE_ENTRIES:
        raise ValueError(
            f"formulation={wanted!r} would square {table_entries(measure):,} counts; the limit is "
            f"{MOST_TABLE_ENTRIES:,}. Choose 'words', or reduce order or columns."
        )
    return wanted
