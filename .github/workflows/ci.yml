name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  nox:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        session: [lint, tests, integration, oldest, root, docs, package]
        python: ["3.11"]
        include:
          - { session: pythons-3.12, python: "3.12" }
          - { session: pythons-3.13, python: "3.13" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: matrix.session == 'integration'
        run: sudo apt-get update && sudo apt-get install -y xrootd-server
      - run: pip install nox
      - run: nox -s ${{ matrix.session }}
