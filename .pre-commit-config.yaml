# These use the tools of the active environment, so their versions are those of constraints.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^bci_rt/.*\.py$
        pass_filenames: false
      - id: layers
        name: import-linter
        entry: lint-imports --no-logo
        language: system
        files: ^bci_rt/.*\.py$
        pass_filenames: false
