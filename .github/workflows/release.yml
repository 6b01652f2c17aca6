# A tag such as v0.2.0 gives a draft release with the command and the wheel for each system, both
# with all features. Nothing is published until someone has looked at the draft.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  checks:
    uses: ./.github/workflows/checks.yml

  build:
    name: ${{ matrix.target }}
    strategy:
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    env:
      NAME: flatrow-${{ github.ref_name }}-${{ matrix.target }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Build the command, whose version must be the tag's
        run: |
          cargo install --locked --all-features --path crates/flatrow-cli --root built --no-track
          test "$(built/bin/flatrow --version)" = "flatrow ${GITHUB_REF_NAME#v}"
          scripts/smoke built/bin/flatrow
          mkdir "$NAME" archives
          cp built/bin/* LICENSE README.md "$NAME"
          tar -czf "archives/$NAME.tar.gz" "$NAME"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
          manylinux: "2_28"
          args: --release --all-features --out wheels
      - name: Try the wheel
        run: python -m pip install wheels/*.whl && scripts/smoke flatrow
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.target }}
          path: |
            archives/*
            wheels/*

  draft:
    needs: [checks, build]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - run: |
          mkdir release && cp archives/* wheels/* release
          (cd release && sha256sum -- *) > SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes release/* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
