//! The `selfsim` command.

fn main() -> std::process::ExitCode {
    selfsim::cli::main()
}
