name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
    inputs:
      gpu:
        description: Also run on a self-hosted runner labelled gpu
        type: boolean
        default: false

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  matrix:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          - { session: newest-3.11, python: "3.11" }
          - { session: newest-3.12, python: "3.12" }
          - { session: newest-3.13, python: "3.13" }
          - { session: oldest, python: "3.11" }
          - { session: strict, python: "3.13" }
          - { session: fallback, python: "3.12" }
          - { session: simulated, python: "3.11" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make matrix ARGS="--session ${{ matrix.session }}"

  gpu:
    if: inputs.gpu
    runs-on: [self-hosted, gpu]
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: make matrix ARGS="--session gpu"
