# The hooks run the tools of the active environment, as CONTRIBUTING.md sets it up.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^ffdopt/
        pass_filenames: false
      - id: layers
        name: lint-imports
        entry: lint-imports
        language: system
        files: ^ffdopt/
        pass_filenames: false
