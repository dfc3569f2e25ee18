# This workflow has been linted with actionlint, but has never run.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last is the default. .ci/newest takes the newest that napari supports.
          python-version: |
            3.14
            ${{ matrix.python }}
      - run: .ci/run

  others:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Provide OpenGL
        uses: pyvista/setup-headless-display-action@v3
        with:
          pyvista: false
      - run: python -m pip install --editable ".[qt,dev]"
      # scripts/test says why this one is installed apart.
      - run: python -m pip install --no-deps traccuracy==0.4.3
      - run: python -m pytest --numprocesses=2 --dist=loadgroup
