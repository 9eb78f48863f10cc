//! What the command prints at the end of a run: the last values, and how far they can be trusted.

use std::fmt;

use super::{EXACT, Record, Summary};
use crate::diagnostics::Warning;
use crate::options::spelling;
use crate::output::axes::{Coordinates, momentum_in_words};
use crate::output::series::families;

/// The values of a longer `each` are not printed.
const MOST_PRINTED: usize = 16;

impl fmt::Display for Summary {
    fn fmt<'a>(&'a self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Record { energy, observables, v_score, evaluations, .. } = &self.record;
        let mut lines: Vec<(&str, String)> =
            energy.iter().map(|value| ("energy", value.estimate().to_string())).collect();
        lines.extend(self.extrapolated().map(|energy| ("extrapolated", energy.to_string())));
        for (name, columns) in families(observables.keys().map(String::as_str)) {
            if columns.len() > MOST_PRINTED {
                let peak = self.peak(name, &columns).map(|peak| format!("; the largest is {peak}"));
                lines.push((
                    name,
                    format!("{} columns in the series{}", columns.len(), peak.unwrap_or_default()),
                ));
            } else {
                let line = |(index, column): (usize, &'a str)| {
                    let value = observables[column]
                        .map_or("not defined".to_owned(), |value| value.estimate().to_string());
                    (column, value + &self.coordinate(name, index).unwrap_or_default())
                };
                lines.extend(columns.into_iter().enumerate().filter(|_| energy.is_some()).map(line));
            }
        }
        lines.extend(v_score.map(|score| ("V-score", format!("{score:.2e}"))));
        if let Some(ansatz) = &self.record.ansatz {
            lines.push(("ansatz", ansatz.clone()));
            lines.extend(self.record.sector.as_ref().map(|sector| ("sector", sector.to_string())));
        }
        let width = lines.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        lines.iter().try_for_each(|(name, value)| writeln!(f, "{name:width$}  {value}"))?;
        let work = if *evaluations > 0 {
            format!(" and {evaluations} evaluations, by {}", self.machine())
        } else {
            String::new()
        };
        let place = self.folder.as_ref().map(|folder| format!(" The results are in {}.", folder.display()));
        writeln!(f, "Finished in {:.1} s{work}.{}", self.seconds(), place.unwrap_or_default())?;
        self.write_trust(f)
    }
}

impl Summary {
    /// The momentum or the distance of a column of the observable `name`, in words.
    fn coordinate(&self, name: &str, index: usize) -> Option<String> {
        Some(match self.axes.axes.get(name)? {
            Coordinates::Distances(distances) => format!(" at r = {}", short(*distances.get(index)?)),
            Coordinates::Momenta(momenta) => format!(" at q = {}", momentum_in_words(momenta.get(index)?)),
        })
    }

    /// The largest of the `columns` of the structure factor `name`, in words.
    fn peak(&self, name: &str, columns: &[&str]) -> Option<String> {
        let Coordinates::Momenta(_) = self.axes.axes.get(name)? else { return None };
        let values = columns
            .iter()
            .enumerate()
            .rev()
            .filter_map(|(index, &column)| Some((index, self.record.observables[column]?)));
        let (index, value) = values.max_by(|a, b| a.1.value.total_cmp(&b.1.value))?;
        Some(format!("{} = {}{}", columns[index], value.estimate(), self.coordinate(name, index)?))
    }

    fn write_trust(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (stage, time) in self.trusted_stages().into_iter().filter(|_| self.backend != EXACT) {
            let name =
                if self.durations.len() > 1 { format!("Stage {stage}") } else { "The evolution".to_owned() };
            match self.durations[stage] {
                end if time >= end => writeln!(f, "{name} can be trusted to its end, t = {}.", short(end)),
                end => writeln!(f, "{name} can be trusted until t = {}, of {}.", short(time), short(end)),
            }?;
        }
        if self.warnings().is_empty() {
            return Ok(());
        }
        let kinds: Vec<String> = self.warnings().iter().map(|warning| spelling(warning.kind)).collect();
        let holder = if self.folder.is_some() { "summary.json" } else { "the run" };
        let is_timed = |warning: &Warning| self.trusted_until.get(warning.stage).is_some_and(Option::is_some);
        let results = if self.warnings().iter().all(is_timed) { "Later results" } else { "The results" };
        writeln!(f, "{results} may be wrong: {holder} has warnings of {}.", kinds.join(", "))
    }
}

/// A time to four digits.
fn short(time: f64) -> String {
    let rounded: f64 = format!("{time:.3e}").parse().unwrap_or(time);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
