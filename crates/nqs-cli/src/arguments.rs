//! The command line.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use nqs_core::Team;
use nqs_models::Backend;

use crate::cluster::with_team;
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
        #[command(flatten)]
        device: Device,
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
        #[command(flatten)]
        device: Device,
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
struct Device {
    /// The backend that evaluates the ansatz. Each but flex needs the cargo feature of its name
    #[arg(long, value_name = "NAME", default_value = Backend::default().name(), value_parser = backends())]
    backend: Backend,
}

fn backends() -> impl TypedValueParser<Value = Backend> {
    PossibleValuesParser::new(Backend::ALL.map(Backend::name))
        .map(|name| Backend::ALL.into_iter().find(|backend| backend.name() == name).unwrap_or_default())
}

#[derive(Args)]
struct Output {
    /// The output folder [default: out/NAME, or out/NAME-exact, for NAME.toml]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace a run that the folder already holds
    #[arg(long)]
    force: bool,
    /// The number of threads, which does not change the results [default: all cores, shared among a machine's ranks]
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
    /// `neighbours` is the number of ranks on this machine.
    fn apply(self, job: Job, neighbours: usize) -> Job {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if neighbours > 1 { (cores / neighbours).max(1) } else { 0 };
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
            .threads(self.threads.map_or(threads, usize::from))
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
    let status = match Arguments::parse().command {
        Command::Run { input, output, device } => with_team(|team, neighbours| {
            let job =
                output.apply(input.job(registry), neighbours).backend(device.backend).team(team.clone());
            Ok(print(job.run().map(|summary| summary.to_string()), &team))
        })
        .unwrap_or_else(|failure| print(Err(failure), &Team::default())),
        Command::Exact { input, output } => print(
            output.apply(input.job(registry), 1).exact().map(|summary| summary.to_string()),
            &Team::default(),
        ),
        Command::Check { input, device } => {
            print(input.job(registry).backend(device.backend).check(), &Team::default())
        }
        Command::Plot { folders, out } => {
            print(plot::overlay(&folders, &out).map(|()| format!("{}\n", out.display())), &Team::default())
        }
    };
    ExitCode::from(status)
}

/// Prints the `result` on the first rank, and gives the exit status once it has: a launcher ends all ranks when one fails.
fn print(result: Result<String, Failure>, team: &Team) -> u8 {
    if team.rank() == 0 {
        // A reader that has closed the pipe is no reason to fail.
        let _ = match &result {
            Ok(text) => std::io::stdout().write_all(text.as_bytes()),
            Err(failure) => std::io::stderr().write_all(failure.report().as_bytes()),
        };
    }
    Failure::shared(team, result).map_or_else(|failure| failure.exit_status(), |_| 0)
}
