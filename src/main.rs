use std::process::ExitCode;

fn main() -> ExitCode {
    match evoked::cli::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => evoked::cli::report(&error),
    }
}
