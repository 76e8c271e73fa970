# The tools come from the environment, `pip install -e ".[lint]"`, so they are the ones CI runs.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: ruff check --fix, language: system, types_or: [python, jupyter] }
      - { id: format, name: ruff format, entry: ruff format, language: system, types_or: [python, jupyter] }
      - { id: mypy, name: mypy, entry: mypy, language: system, files: ^geodirstat/, pass_filenames: false }
      - { id: layers, name: layers, entry: lint-imports --no-cache, language: system, files: ^geodirstat/, pass_filenames: false }
