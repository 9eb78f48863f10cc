# List the recipes
default:
    @just --list

# Run a run file, by default the parity-mixing quench
run file="examples/parity_mixing.toml" *options:
    cargo run --release -- run {{file}} {{options}}

# Run every test
test:
    cargo test --release --workspace

# Check the format and the lints
lint:
    cargo fmt --all --check
    cargo clippy --release --workspace --all-targets -- -D warnings

# Build and open the API documentation
doc:
    cargo doc --release --workspace --no-deps --open

# Time one evaluation against NetKet, which `python` must have installed
bench python="python3":
    cargo build --release
    {{python}} benches/against_netket.py "${CARGO_TARGET_DIR:-target}/release/nqs"
