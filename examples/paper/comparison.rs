//! Curves of an observable beside the exact one.

use nqs::cli::plot::{Curve, Panel};
use nqs::cli::{Failure, Point, Series};

use crate::reproduction::Reproduction;
use crate::runs::Run;

/// The errors that a curve must stay within.
#[derive(Clone, Copy)]
pub struct Target {
    pub rms: f64,
    pub largest: f64,
}

/// What a figure says of a curve.
#[derive(Clone, Copy)]
#[allow(dead_code, reason = "no figure makes every kind of claim")]
pub enum Claim {
    /// It reaches the end within the target.
    Meets(Target),
    /// It does not.
    Misses(Target),
    /// It stays on a node while the exact curve moves on, so its error grows to the whole swing of that curve.
    Freezes,
    /// It stalls on a node until a rare sample frees it, and then lags. A lag of a twelfth of a period puts an
    /// oscillation off by a quarter of its swing.
    Lags,
}

/// The least error of a curve that freezes and of one that lags, as shares of the exact curve's swing.
const FROZEN: f64 = 0.9;
const LAGGING: f64 = 0.25;

/// An error that shows in a figure.
const VISIBLE: f64 = 0.05;

/// The summary of `run`, which may have broken down.
fn summary(reproduction: &Reproduction, run: &Run) -> serde_json::Value {
    let text = std::fs::read_to_string(reproduction.folder.join(&run.folder).join("summary.json"));
    serde_json::from_str(&text.unwrap_or_default()).unwrap_or_default()
}

/// The kinds of the warnings of `run`.
fn warnings(reproduction: &Reproduction, run: &Run) -> Vec<String> {
    summary(reproduction, run)["warnings"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|warning| Some(warning["kind"].as_str()?.to_owned()))
        .collect()
}

/// The time for which `run` trusts itself, over all evolve stages in turn.
fn trusted_time(reproduction: &Reproduction, run: &Run) -> f64 {
    summary(reproduction, run)["trusted_until"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|time| time.as_f64())
        .sum()
}

/// One `column` against time, over all evolve stages in turn.
pub fn trajectory(reproduction: &Reproduction, run: &Run, column: &str) -> Result<Vec<Point>, Failure> {
    let series = Series::read(reproduction.folder.join(&run.folder))?;
    let mut points: Vec<Point> = Vec::new();
    for stage in series.stages().into_iter().filter(|&stage| series.is_timed(stage)) {
        let start = points.pop().map_or(0.0, |last| last.x);
        points.extend(
            series.curve(stage, column).into_iter().map(|point| Point { x: start + point.x, ..point }),
        );
    }
    Ok(points)
}

/// A panel that is being filled.
pub struct Comparison {
    column: &'static str,
    exact: Vec<Point>,
    panel: Panel,
}

impl Comparison {
    /// Solves `exact` exactly, to compare its `column` with.
    pub fn new(
        reproduction: &Reproduction,
        exact: &Run,
        column: &'static str,
        title: &str,
        y_label: &str,
    ) -> Result<Self, Failure> {
        reproduction.job(exact).exact()?;
        let panel = Panel::new(title, "t", y_label);
        Ok(Self { column, exact: trajectory(reproduction, exact, column)?, panel })
    }

    /// Draws `run`, and prints its error. The `claim` must hold, where a run that breaks down has failed in any way.
    /// One that is meant to fail must also have warned by the time that it is visibly off.
    pub fn add(
        &mut self,
        reproduction: &mut Reproduction,
        run: &Run,
        style: Curve,
        claim: Claim,
    ) -> Result<(), Failure> {
        let points = trajectory(reproduction, run, self.column)?;
        let exact_at = |time: f64| self.exact.iter().find(|exact| (exact.x - time).abs() < 1e-9);
        let errors: Vec<f64> =
            points.iter().filter_map(|point| Some((point.y - exact_at(point.x)?.y).abs())).collect();
        let rms = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
        let largest = errors.iter().copied().fold(0.0, f64::max);
        let is_whole = errors.len() == self.exact.len();
        let mut line = format!("{:<22} rms {rms:.4}  largest {largest:.4}", run.folder);
        if !is_whole {
            line += &format!("  up to t = {}", points.last().map_or(0.0, |last| last.x));
        }
        let meets = |target: Target| is_whole && rms <= target.rms && largest <= target.largest;
        let strays_by = |least: f64| (!is_whole || largest >= least, format!("must be off by {least:.2}"));
        let (holds, demand) = match claim {
            Claim::Meets(target) => (meets(target), format!("target {} and {}", target.rms, target.largest)),
            Claim::Misses(target) => {
                (!meets(target), format!("must miss {} or {}", target.rms, target.largest))
            }
            Claim::Freezes => strays_by(FROZEN * self.swing()),
            Claim::Lags => strays_by(LAGGING * self.swing()),
        };
        line += &format!("  ({demand})");
        reproduction.require(holds, line.clone());
        let warnings = warnings(reproduction, run);
        let trusted = trusted_time(reproduction, run);
        line += &format!(
            "  trusted until {trusted:.3}  warnings: {}",
            if warnings.is_empty() { "none".to_owned() } else { warnings.join(", ") }
        );
        let is_off =
            |point: &Point| exact_at(point.x).is_some_and(|exact| (point.y - exact.y).abs() >= VISIBLE);
        let is_silent = points.iter().any(|point| point.x <= trusted + 1e-9 && is_off(point));
        let has_warned_in_time = !is_silent && (is_whole || !warnings.is_empty());
        reproduction.require(matches!(claim, Claim::Meets(_)) || has_warned_in_time, line.clone());
        println!("{line}");
        self.panel.curves.push(Curve { points, ..style });
        Ok(())
    }

    /// The distance between the extremes of the exact curve.
    fn swing(&self) -> f64 {
        let values = || self.exact.iter().map(|point| point.y);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    }

    /// The panel, with the exact curve first.
    pub fn finish(mut self) -> Panel {
        self.panel.curves.insert(0, Curve::exact(self.exact));
        self.panel
    }
}

/// The look of a curve, without its points.
pub fn style(label: impl Into<String>, colour: usize) -> Curve {
    Curve::new(Vec::new(), label, colour)
}
