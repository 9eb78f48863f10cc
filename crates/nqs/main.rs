//! The `nqs` command.

fn main() -> std::process::ExitCode {
    nqs::cli::main()
}
