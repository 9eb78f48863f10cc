//! Many operators at once, applied to the state of an ensemble.

use nqs_core::{Amplitude, Complex, Configurations, Result};

use crate::evaluator::Neighbours;
use crate::labelled_row::LabelledRow;
use crate::local::not_finite;
use crate::{Ensemble, Evaluator};

#[doc(hidden)]
impl Ensemble {
    /// For each of these `rows`, its entry of Aₗψ for each of this many `labels` l.
    ///
    /// `write` gets an index into `rows` and its configuration, and adds the elements of the operators.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    pub fn apply_labelled(
        &self,
        rows: &[usize],
        labels: usize,
        evaluator: &mut Evaluator,
        write: impl Fn(usize, &[u64], &mut LabelledRow) + Sync,
    ) -> Result<Vec<Vec<Complex>>> {
        let all = self.configurations();
        let chosen = Configurations::collect(all.words(), rows.iter().map(|&row| &all[row]));
        let list = |index: usize, neighbours: &mut Neighbours| {
            neighbours.labelled.clear();
            write(index, &chosen[index], &mut neighbours.labelled);
            std::mem::swap(&mut neighbours.row.neighbours, &mut neighbours.labelled.row.neighbours);
        };
        let act = |index: usize, neighbours: &Neighbours, amplitudes: &[Amplitude]| {
            let entry = |amplitude: &Amplitude| amplitude.in_units_of(self.units()[rows[index]]);
            let mut actions = vec![Complex::ZERO; labels];
            neighbours.labelled.act(entry(&amplitudes[0]), amplitudes[1..].iter().map(entry), &mut actions);
            actions
        };
        let actions = evaluator.map_listed_neighbours(&chosen, list, act)?;
        if actions.iter().flatten().all(|action| action.is_finite()) {
            Ok(actions)
        } else {
            Err(not_finite())
        }
    }
}
