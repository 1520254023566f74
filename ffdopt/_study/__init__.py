"""Comparing methods, tuning the solver and evaluating predictors.

A study is runs of methods over instances and seeds. Read it in this order:

    jobs.py        the instances and the seeds, and what one run is
    runner.py      solving the jobs through joblib
    checkpoint.py  the file from which a study resumes
    runs.py        the table with a line for each run
    summary.py     a line for each method
    compare.py     `compare` and `psi_by_size`
    grid.py        the settings that `tune` tries
    ranking.py     which setting is best, and whether its lead is real
    standings.py   the table and the verdict of `tune`
    trials.py      the search of large spaces with Optuna
    tune.py        `tune`
    tables.py      the DataFrames that these return
    evaluate.py    `evaluate`, which stands apart
"""
