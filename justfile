# List the recipes
default:
    @just --list

# Run a run file, by default the parity-mixing quench
run file="examples/parity_mixing.toml" *options:
    cargo run --release -- run {{file}} {{options}}

# Fig. 2: the heavy tail of the force at a node
reproduce-fig2 *options:
    cargo run --release --example fig2 -- {{options}}

# Fig. 3: the bias of the force on one spin
reproduce-fig3 *options:
    cargo run --release --example fig3 -- {{options}}

# Fig. 4: one spin, and the 2 × 2 Heisenberg quench
reproduce-fig4 *options:
    cargo run --release --example fig4 -- {{options}}

# Fig. 5: parity mixing on 8 and 64 spins
reproduce-fig5 *options:
    cargo run --release --example fig5 -- {{options}}

# Fig. 6: relaxation of 32 spins
reproduce-fig6 *options:
    cargo run --release --example fig6 -- {{options}}

# The figure in the appendix: spectra of the quantum geometric tensor
reproduce-qgt *options:
    cargo run --release --example qgt -- {{options}}

# Table I: blurred sampling against other ways to sample near nodes
reproduce-table1 *options:
    cargo run --release --example table1 -- {{options}}

# Every figure in turn, with its checks
reproduce-all *options: (reproduce-fig2 options) (reproduce-fig3 options) (reproduce-fig4 options) (reproduce-fig5 options) (reproduce-fig6 options) (reproduce-qgt options) (reproduce-table1 options)

# A quick check: the format, the lints, and the tests of the named crates, or else of those that differ from HEAD
check *crates: lint
    #!/usr/bin/env bash
    set -euo pipefail
    crates="{{crates}}"
    if [ -z "$crates" ]; then
        changed=$(git diff --name-only --no-renames HEAD && git ls-files --others --exclude-standard)
        for crate in $(sed -nE 's,^crates/([^/]+)/.*,\1,p; s,^(examples|tests)/.*\.(rs|toml)$,nqs,p' <<<"$changed" | sort -u); do
            [ ! -d "crates/$crate" ] || crates+=" $crate"
        done
    fi
    if [ -z "$crates" ]; then
        echo "No crate has changed. To test one anyway, name it: just check nqs-core"
        exit
    fi
    # With `-p CRATE` alone, cargo would choose other features and build burn again. nqs-python depends on all the
    # libraries, so selecting it gives the features of `just test`. It has no Rust tests, so it adds nothing to build.
    cargo test --release -p nqs-python $(printf -- ' -p %s' $crates)
    [[ "$crates" != *nqs-python* ]] || echo "The tests of nqs-python need its wheel. Run them with: just test-python"

# Run every test
test:
    cargo test --release --workspace

# Build the wheel, and test it in a virtual environment with NetKet
test-python:
    crates/nqs-python/test.sh

# Test the optional backends and MPI
test-backends:
    cargo test --profile backends --features ndarray,wgpu,mpi --test backends

# Run every command and listing of the manual
test-manual: test test-python test-backends
    "${CARGO_TARGET_DIR:-target}/python/environment/bin/python" -B -m pytest -p no:cacheprovider tests/manual

# Check the format and the lints
lint:
    cargo fmt --all --check
    cargo clippy --release --workspace --all-targets -- -D warnings

# Build the manual into target/book; it needs mdbook 0.5
book *options:
    python3 -m venv "${CARGO_TARGET_DIR:-target}/book-tools"
    "${CARGO_TARGET_DIR:-target}/book-tools/bin/pip" install --quiet 'latex2mathml==3.81.*'
    PATH="$(realpath "${CARGO_TARGET_DIR:-target}")/book-tools/bin:$PATH" mdbook build docs {{options}}

# Build and open the API documentation
doc:
    cargo doc --release --workspace --no-deps --open

# Time nqs against NetKet, Quantax and tachys, and fail on a wrong result or a regression; see `just bench --help`
bench *options:
    cargo build --release --bin nqs --example custom_ansatz
    python3 -B benches/compare.py "${CARGO_TARGET_DIR:-target}" {{options}}

# Make a folder that checks and times the GPU backend beside NetKet, on a machine without Rust or a network
bench-gpu folder="out/nqs-gpu-benchmark":
    cargo build --release --features wgpu
    python3 -B benches/gpu_folder.py "${CARGO_TARGET_DIR:-target}/release/nqs" "{{folder}}"

# Time the import of the Python package, and check that many runs do not leak memory
bench-python: test-python
    "${CARGO_TARGET_DIR:-target}/python/environment/bin/python" -B benches/python_host.py

# Time two MPI ranks against one
bench-ranks *options:
    cargo build --release --features mpi
    python3 -B benches/compare.py "${CARGO_TARGET_DIR:-target}" ranks {{options}}

# Time the numerical kernels against the processor's peak, and the Jacobian against the forward pass
bench-kernels *options:
    cargo bench --bench kernels
    python3 -B benches/compare.py "${CARGO_TARGET_DIR:-target}" jacobian {{options}}

# Time structure factors and correlation functions against the local energies
bench-correlations:
    cargo bench --bench correlations

# Compare the memory that `nqs check` estimates with the measured peak; `names` can choose among the cases
bench-memory *names:
    cargo build --release
    python3 -B benches/memory.py "${CARGO_TARGET_DIR:-target}/release/nqs" {{names}}

# Compare the drift with the true distance from the exact state, and time it
bench-drift:
    cargo bench --bench drift

# Compare `trusted_until` with the time at which each of many quenches becomes inaccurate; `halves` is fit or test
bench-trust *halves: (_draw "calibration.py" halves)

# Run quenches of long chains and of planes against exact curves and TeNPy; `names` can choose among them
bench-quenches *names: (_draw "large_quenches.py" names)

# Run the examples against their exact or published values; `names` can choose among them
bench-examples *names:
    cargo build --release
    python3 -B benches/accuracy.py "${CARGO_TARGET_DIR:-target}/release/nqs" {{names}}

# Draw the figure of the README
bench-nodes: (_draw "nodes.py")

# Draw how long a sum of RBMs, and a single one, follow the critical quench in two dimensions
bench-reach: (_draw "reach.py")

_draw script *options:
    cargo build --release
    python3 -m venv "${CARGO_TARGET_DIR:-target}/plots"
    "${CARGO_TARGET_DIR:-target}/plots/bin/pip" install --quiet matplotlib scipy 'physics-tenpy==1.*'
    "${CARGO_TARGET_DIR:-target}/plots/bin/python" -B benches/{{script}} "${CARGO_TARGET_DIR:-target}/release/nqs" {{options}}

# Find known ground states with default settings, and count missed and false warnings; `names` can choose among them
bench-verdicts *names:
    cargo build --release
    python3 -B benches/verdicts.py "${CARGO_TARGET_DIR:-target}/release/nqs" {{names}}

# Draw the error of default searches against time, beside that of NetKet's models
bench-race: (_draw "race.py")

# The scoreboard: the errors, estimated errors and times of searches; `names` can choose among the models, or be --tight
bench-ground-states *names:
    cargo build --release
    python3 -B benches/ground_states.py "${CARGO_TARGET_DIR:-target}/release/nqs" {{names}}
