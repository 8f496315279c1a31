# This workflow has been linted with actionlint, but has never been run.
name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          # The last one becomes python3, and .ci/run finds the other as python3.14.
          python-version: |
            3.14
            3.11
      - run: .ci/run

  wheels:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: [cp311, cp312, cp313, cp314]
    steps:
      - uses: actions/checkout@v6
      - run: pipx run "cibuildwheel>=3.2,<4" --only "${{ matrix.python }}-manylinux_x86_64"
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.python }}
          path: wheelhouse/*.whl
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - run: pipx run build --sdist
      - uses: actions/upload-artifact@v7
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error
