//! The command line.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{Args, Parser, Subcommand};

use crate::command::BACKEND;
use crate::{Failure, Job, Registry, plot};

/// Neural quantum states with blurred sampling.
#[derive(Parser)]
#[command(name = "nqs", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the stages of a run file by variational Monte Carlo
    Run {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
        /// The backend that evaluates the ansatz
        #[arg(long, value_name = "NAME", default_value = BACKEND, value_parser = [BACKEND])]
        backend: String,
    },
    /// Solve the same stages exactly, and write the same columns
    Exact {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
    },
    /// Validate a run file and its ansatz, and print its plan, parameter count and memory
    Check {
        #[command(flatten)]
        input: Input,
    },
    /// Draw output folders over one another
    Plot {
        /// Output folders of `nqs run` or `nqs exact`
        #[arg(value_name = "DIR", required = true)]
        folders: Vec<PathBuf>,
        /// The picture to write, SVG or PNG by its extension
        #[arg(long, value_name = "FILE", default_value = "plot.svg")]
        out: PathBuf,
    },
}

#[derive(Args)]
struct Input {
    /// The run file
    file: PathBuf,
    /// Replace a value of the run file, such as blur.q=0 or stage.0.time=1
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
}

#[derive(Args)]
struct Output {
    /// The output folder [default: out/NAME, or out/NAME-exact, for NAME.toml]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace a run that the folder already holds
    #[arg(long)]
    force: bool,
    /// The number of threads, which does not change the results [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Show no progress
    #[arg(long)]
    quiet: bool,
}

impl Input {
    fn job(self, registry: Registry) -> Job {
        self.settings.into_iter().fold(Job::new(self.file).registry(registry), Job::set)
    }
}

impl Output {
    fn apply(self, job: Job) -> Job {
        let stop = Arc::new(AtomicBool::new(false));
        let flag = stop.clone();
        // The first signal lets the step end and the results be written. A second does not wait.
        // If the program has its own handler already, that one stays in charge.
        let _ = ctrlc::set_handler(move || {
            if flag.swap(true, Ordering::Relaxed) {
                std::process::exit(Failure::interrupted().exit_status().into());
            }
        });
        let job = job
            .force(self.force)
            .quiet(self.quiet)
            .threads(self.threads.map_or(0, usize::from))
            .stop_on(stop);
        match self.out {
            Some(folder) => job.out(folder),
            None => job,
        }
    }
}

/// Runs the `nqs` command on the program's arguments.
pub fn main() -> ExitCode {
    Registry::default().main()
}

pub(crate) fn run_command(registry: Registry) -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run { input, output, backend: _ } => {
            output.apply(input.job(registry)).run().map(|summary| summary.to_string())
        }
        Command::Exact { input, output } => {
            output.apply(input.job(registry)).exact().map(|summary| summary.to_string())
        }
        Command::Check { input } => input.job(registry).check(),
        Command::Plot { folders, out } => {
            plot::overlay(&folders, &out).map(|()| format!("{}\n", out.display()))
        }
    };
    // A reader that has closed the pipe is no reason to fail.
    match result {
        Ok(text) => {
            let _ = std::io::stdout().write_all(text.as_bytes());
            ExitCode::SUCCESS
        }
        Err(failure) => {
            let _ = std::io::stderr().write_all(failure.report().as_bytes());
            ExitCode::from(failure.exit_status())
        }
    }
}
