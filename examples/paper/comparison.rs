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

/// The kinds of the warnings of `run`, which may have broken down.
fn warnings(reproduction: &Reproduction, run: &Run) -> Vec<String> {
    let text = std::fs::read_to_string(reproduction.folder.join(&run.folder).join("summary.json"));
    let summary: serde_json::Value = serde_json::from_str(&text.unwrap_or_default()).unwrap_or_default();
    summary["warnings"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|warning| Some(warning["kind"].as_str()?.to_owned()))
        .collect()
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
    /// One that is meant to fail and is visibly off must also have warned.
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
        let drift = trajectory(reproduction, run, "drift")?.last().map_or(0.0, |last| last.y);
        line += &format!(
            "  drift {drift:.2}  warnings: {}",
            if warnings.is_empty() { "none".to_owned() } else { warnings.join(", ") }
        );
        let needs_warning = !matches!(claim, Claim::Meets(_)) && (!is_whole || largest >= VISIBLE);
        reproduction.require(!needs_warning || !warnings.is_empty(), line.clone());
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
