# GitHub disables a workflow with a schedule after 60 idle days. So these checks have a
# file of their own, and publishing goes on.
name: Other Pythons and slow checks

on:
  workflow_dispatch:
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  pinned:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", targets: test book oldest }
          - { python: "3.12", targets: test book }
          - { python: "3.13", targets: bite package mutants }
          - { python: "3.14", targets: test book }
          - { python: "3.15", targets: test book }
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements*.txt
      - run: make ${{ matrix.targets }}

  newest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.15"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: pip install --upgrade ".[book,test]"
      - run: pytest tests
      # The build runs every assert. Stored text is compared on the pinned versions only.
      - run: jupyter-book build . -W -n --keep-going
