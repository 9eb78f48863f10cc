//! Parses the command line, runs the subcommand and prints its result.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand};
use miette::GraphicalTheme;
use nqs_core::internal::Ranks;
use nqs_models::Backend;

use crate::cluster::{LocalRank, with_ranks};
use crate::init::init;
use crate::launcher::Launcher;
use crate::{Failure, Job, Registry, ScanResults, Summary, plot, signals};

/// Neural quantum states with blurred sampling.
#[derive(Parser)]
#[command(name = "nqs", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a commented run file to start from
    Init {
        /// The file to write
        #[arg(default_value = "quench.toml")]
        file: PathBuf,
    },
    /// Check a run file without running it, and print its stages, number of parameters and memory estimate
    Check {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        device: Device,
        /// The number of threads to assume in the memory estimate [default: all cores]
        #[arg(long, value_name = "N")]
        threads: Option<NonZeroUsize>,
        /// Draw the sites, their numbers and each term's bonds into this image. Its name must end in .svg or .png
        #[arg(long, value_name = "FILE")]
        draw: Option<PathBuf>,
    },
    /// Run the stages of a run file by variational Monte Carlo
    Run {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        process: Process,
        #[command(flatten)]
        device: Device,
    },
    /// Continue a run from its last checkpoint, or extend its last stage
    Resume {
        /// An output folder of `nqs run`
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Override a value of the folder's run.toml, such as stage.1.time=2
        #[arg(long = "set", value_name = "KEY=VALUE")]
        settings: Vec<String>,
        #[command(flatten)]
        process: Process,
        /// The backend that evaluates the ansatz [default: the backend that the run used before]
        #[arg(long, value_name = "NAME", value_parser = backends())]
        backend: Option<Backend>,
    },
    /// Solve the stages of a run file exactly, as a reference for `nqs run` on small systems
    Exact {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        process: Process,
    },
    /// Plot the results of one or more runs, or of scans, in the same panels
    Plot {
        /// Output folders of `nqs run` or `nqs exact`
        #[arg(value_name = "DIR", required = true)]
        folders: Vec<PathBuf>,
        /// The image to write. Its name must end in .svg or .png
        #[arg(long, value_name = "FILE", default_value = "plot.svg")]
        out: PathBuf,
    },
    /// Print the JSON Schema of run files, with which an editor can check and complete keys
    Schema,
    /// Print a script that adds tab completion of this command to a shell
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
struct Input {
    /// The run file
    file: PathBuf,
    /// Override a value of the run file, such as blur.q=0 or stage.0.time=1
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
}

#[derive(Args)]
struct Device {
    /// The backend that evaluates the ansatz. Every backend except flex needs the cargo feature of the same name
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
    /// Overwrite an earlier run in the output folder
    #[arg(long)]
    force: bool,
}

#[derive(Args)]
struct Process {
    /// The number of threads. Results do not depend on it [default: all cores, divided among the MPI ranks of a machine]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Hide the progress. Warnings are still shown
    #[arg(long)]
    quiet: bool,
}

/// The methods of a job that do one subcommand, for a single run and for a scan.
type Solve = (fn(&Job) -> Result<Summary, Failure>, fn(&Job) -> Result<ScanResults, Failure>);

/// Solves the `job`, prints its result, and returns the exit status. A scan fails if any of its points has failed.
fn solve_and_print(job: &Job, (single, scan): Solve, ranks: &Ranks) -> u8 {
    if !job.is_scan() {
        return print(single(job).map(|summary| summary.to_string()), ranks);
    }
    let outcome = scan(job).and_then(|results| {
        print(Ok(results.to_string()), ranks);
        results.failure().map_or(Ok(String::new()), Err)
    });
    print(outcome, ranks)
}

impl Input {
    fn job(self, registry: Registry) -> Job {
        self.settings.into_iter().fold(Job::new(self.file).registry(registry), Job::set)
    }
}

impl Output {
    fn apply(self, job: Job) -> Job {
        self.out.into_iter().fold(job.force(self.force), Job::out)
    }
}

impl Process {
    fn apply(self, job: Job, local: LocalRank) -> Job {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let default_threads = if local.count > 1 { (cores / local.count).max(1) } else { 0 };
        let threads = self.threads.map_or(default_threads, usize::from);
        job.quiet(self.quiet).threads(threads).stop_on(signals::stop_flag())
    }

    /// Calls `solve` on every MPI rank, or on this process alone if there is no launcher. Returns the exit status.
    fn solve_on_all_ranks(self, job: Job, solve: Solve) -> u8 {
        with_ranks(|ranks, local| {
            if local.count > 1 {
                Backend::choose_gpu_by_rank(local.index);
            }
            let job = self.apply(job, local).shared_among(ranks.clone(), local.count);
            Ok(solve_and_print(&job, solve, &ranks))
        })
        .unwrap_or_else(|failure| print(Err(failure), &Ranks::default()))
    }
}

/// Runs the `nqs` command on the program's arguments.
pub fn main() -> ExitCode {
    Registry::default().main()
}

impl Registry {
    /// Runs the `nqs` command on the program's arguments. Run files can use the kinds of this registry.
    pub fn main(self) -> ExitCode {
        run_command(self, &std::env::args_os().collect::<Vec<_>>()).into()
    }
}

/// Runs the `nqs` command, and returns its exit status. The first of the `arguments` is the name of the program.
pub fn run_command(registry: Registry, arguments: &[OsString]) -> u8 {
    let result = match Arguments::parse_from(arguments).command {
        Command::Init { file } => init(&file, &registry.0),
        Command::Check { input, device, threads, draw } => {
            let job = input.job(registry).backend(device.backend).threads(threads.map_or(0, usize::from));
            draw.map_or_else(|| job.check(), |image| job.check_and_draw(&image))
        }
        Command::Run { input, output, process, device } => {
            let job = output.apply(input.job(registry)).backend(device.backend);
            return process.solve_on_all_ranks(job, (Job::run, Job::scan));
        }
        Command::Resume { folder, settings, process, backend } => {
            let job = Input { file: folder, settings }.job(registry);
            return process.solve_on_all_ranks(
                backend.into_iter().fold(job, Job::backend),
                (Job::resume, Job::resume_scan),
            );
        }
        Command::Exact { input, output, process } => {
            let job = process.apply(output.apply(input.job(registry)), LocalRank::ALONE);
            let reason = "`nqs exact` works in one process";
            match Launcher::of_this_process().require_single_process(reason, "run it without the launcher") {
                Ok(()) => return solve_and_print(&job, (Job::exact, Job::exact_scan), &Ranks::default()),
                Err(failure) => Err(failure),
            }
        }
        Command::Plot { folders, out } => {
            plot::overlay(&folders, &out).map(|()| format!("{}\n", out.display()))
        }
        Command::Schema => Ok(nqs_run::json_schema(&registry.0)),
        Command::Completions { shell } => Ok(completions(shell, arguments)),
    };
    print(result, &Ranks::default())
}

/// The completion script. It uses the name of the running program, which may be a user's program and not `nqs`.
fn completions(shell: clap_complete::Shell, arguments: &[OsString]) -> String {
    let program = PathBuf::from(arguments.first().cloned().unwrap_or_default());
    let name = program.file_stem().and_then(|name| name.to_str()).unwrap_or("nqs");
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), name, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// Prints `result` on rank 0, and returns the exit status.
///
/// The other ranks wait until it is printed, because a launcher kills all ranks as soon as one exits with an error.
fn print(result: Result<String, Failure>, ranks: &Ranks) -> u8 {
    if ranks.rank() == 0 {
        // A closed pipe, as in `nqs schema | head`, is not an error.
        let _ = match &result {
            Ok(text) => std::io::stdout().write_all(text.as_bytes()),
            Err(failure) => std::io::stderr().write_all(report(failure).as_bytes()),
        };
    }
    Failure::shared(ranks, result).map_or_else(|failure| failure.exit_status(), |_| 0)
}

/// The message of `failure`, in colour on a terminal.
fn report(failure: &Failure) -> String {
    let in_colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    if in_colour { failure.report_in(GraphicalTheme::unicode()) } else { failure.report() }
}
