site_name: ffdopt
strict: true
validation:
  anchors: warn
nav:
  - index.md
  - Tasks:
      - selecting.md
      - targets.md
      - limits.md
      - weights.md
      - splitting.md
      - prediction.md
      - designs.md
      - mip.md
  - tables.md
  - command-line.md
  - pitfalls.md
  - reference.md
  - Evidence:
      - method.md
      - benchmarks.md
      - reproduction.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
