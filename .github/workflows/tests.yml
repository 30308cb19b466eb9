# The README's two commands on each system. This has been checked with actionlint, but has not run yet.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  readme:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      CI: "" # so that the tests of the pages skip where there is no Chromium or jsPsych
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false # the samples of old formats must keep their bytes
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: npm install --prefix examples/jspsych --no-package-lock --ignore-scripts
      - run: python scripts/bootstrap.py demo
      - run: python scripts/bootstrap.py test
