name: systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"  # book.yml has the oldest
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python make.py book
      - run: python make.py test
      - run: python make.py check-book

  wheels:  # nothing needs a compiler
    strategy:
      fail-fast: false
      matrix:
        platform:
          - x86_64-manylinux_2_28
          - aarch64-manylinux_2_28
          - aarch64-apple-darwin
          - x86_64-pc-windows-msvc
        python: ["3.11", "3.13"]
    runs-on: ubuntu-latest
    env:
      MACOSX_DEPLOYMENT_TARGET: "14.0"
    steps:
      - uses: actions/checkout@v6
      - run: >
          pipx run uv pip compile pyproject.toml --all-extras --constraint requirements.lock
          --only-binary :all: --python-platform ${{ matrix.platform }}
          --python-version ${{ matrix.python }}
