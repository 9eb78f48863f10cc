//! What every figure program does: read its arguments, save its figure, and report what it missed.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, Parser};
use nqs::cli::Failure;
use nqs::cli::plot::Figure;

/// Draws one of the paper's figures, and exits with 1 if a curve misses its target, or one that should fail does not.
#[derive(Parser)]
struct Arguments<Own: Args> {
    /// The folder for the figure and its runs, which replace earlier ones [default: out/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The seed of every run
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    own: Own,
}

// For a figure that has no arguments of its own. A doc comment here would replace the help above.
#[derive(Args)]
pub struct NoArguments;

pub struct Reproduction {
    pub folder: PathBuf,
    pub seed: u64,
    misses: Vec<String>,
}

impl Reproduction {
    /// Runs `draw`, saves its figure as `name`, and reports the misses.
    #[allow(dead_code, reason = "one figure has arguments of its own")]
    pub fn main(name: &'static str, draw: impl FnOnce(&mut Self) -> Result<Figure, Failure>) -> ExitCode {
        Self::main_with(name, |reproduction, NoArguments| draw(reproduction))
    }

    /// The same for a figure with its `Own` arguments.
    pub fn main_with<Own: Args>(
        name: &'static str,
        draw: impl FnOnce(&mut Self, Own) -> Result<Figure, Failure>,
    ) -> ExitCode {
        let (Arguments { out, seed, own }, started) = (Arguments::parse(), Instant::now());
        let mut reproduction =
            Self { folder: out.unwrap_or_else(|| Path::new("out").join(name)), seed, misses: Vec::new() };
        let picture = reproduction.folder.join(name);
        let saved = draw(&mut reproduction, own).and_then(|figure| {
            ["svg", "png"].iter().try_for_each(|format| figure.save(&picture.with_extension(format)))
        });
        if let Err(failure) = saved {
            eprint!("{}", failure.report());
            return failure.exit_status().into();
        }
        println!("Drew {}.svg and .png in {:.0} s.", picture.display(), started.elapsed().as_secs_f64());
        reproduction.misses.iter().for_each(|miss| println!("MISSED: {miss}"));
        if reproduction.misses.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }

    /// Notes a `claim` that does not hold.
    pub fn require(&mut self, holds: bool, claim: String) {
        if !holds {
            self.misses.push(claim);
        }
    }
}
