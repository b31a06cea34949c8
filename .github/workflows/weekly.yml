# GitHub disables a workflow with a schedule after 60 idle days. So this one has a file
# of its own, and publishing goes on.
name: Test on the newest versions

on:
  workflow_dispatch:
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  newest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: pip install --upgrade ".[book,test]"
      - run: pytest tests
      # The build runs every assert. Stored text is compared on the pinned versions only.
      - run: jupyter-book build . -W -n --keep-going
