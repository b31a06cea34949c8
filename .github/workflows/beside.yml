# These run on every change, but publishing does not wait for them.
name: Check the pages and the pins

on:
  push:
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: beside-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        targets: [browser live, pins]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: requirements*.txt
      - run: CHROMIUM=$(command -v google-chrome) make ${{ matrix.targets }}
        env:
          BOOK_PYODIDE: https://cdn.jsdelivr.net/pyodide/v314.0.3/full/
