//! Local estimators and blurred densities on a GPU where possible, from the sums that it has reduced.

use std::ops::Range;

use nqs_core::internal::{DeviceState, LocalRun, LocalSums, TermTable};
use nqs_core::{Amplitude, Complex, Configurations, Operator, Result, Row};
use rayon::prelude::*;

use crate::local::{Local, not_finite};
use crate::{Evaluator, Sources};

/// One thread takes this many rows at a time.
const ROWS_PER_PIECE: usize = 512;

impl Evaluator<'_> {
    /// ψ, Aψ and a blur kernel's densities on each of the `configurations`, on all ranks.
    ///
    /// `list_sources` is as in [`map_neighbours`](Self::map_neighbours). If the kernel reaches x′ from each neighbour
    /// with the same `channel_probability`, a GPU can sum over the neighbours.
    pub(crate) fn locals(
        &mut self,
        configurations: &Configurations,
        operator: &dyn Operator,
        channel_probability: Option<f64>,
        list_sources: impl Fn(usize, &Row, &mut Sources) + Sync,
    ) -> Result<Vec<Local>> {
        if let Some((state, probability)) = self.device_state().zip(channel_probability)
            && let Some(table) = operator.term_table()
        {
            let share = self.ranks.share(configurations.len());
            let on_device = DeviceOperator { state, operator, table };
            let locals = self
                .stop
                .check()
                .and_then(|()| on_device.locals(configurations, share, probability, list_sources));
            return self.ranks.gather(locals);
        }
        self.map_neighbours(configurations, operator, list_sources, |_, neighbours, amplitudes| {
            Local::new(neighbours, amplitudes)
        })
    }
}

/// An operator that a device applies to its state.
struct DeviceOperator<'a> {
    state: &'a dyn DeviceState,
    operator: &'a dyn Operator,
    table: TermTable,
}

impl DeviceOperator<'_> {
    /// ψ, Aψ and the densities on this rank's `share` of the `configurations`.
    ///
    /// The neighbours stay on the device, so `list_sources` gets an empty row. Each neighbour y of x then adds
    /// p (|ψ(y)|² − |ψ(x)|²) to every density, where p is the `channel_probability` of the kernel.
    fn locals(
        self,
        configurations: &Configurations,
        share: Range<usize>,
        channel_probability: f64,
        list_sources: impl Fn(usize, &Row, &mut Sources) + Sync,
    ) -> Result<Vec<Local>> {
        let words = configurations.words();
        let empty_row = Row::new(words);
        // The sources are listed twice, since that is faster than to keep an allocation for each row.
        let for_each_row = |piece: &[usize], visit: &mut dyn FnMut(usize, &Sources)| {
            let mut sources = Sources::new(words);
            for &index in piece {
                sources.reset(&empty_row);
                list_sources(index, &empty_row, &mut sources);
                visit(index - share.start, &sources);
            }
        };
        let others_of = |piece: &[usize]| {
            let mut others = Configurations::new(words);
            for_each_row(piece, &mut |_, sources| sources.others().iter().for_each(|x| _ = others.push(x)));
            others
        };
        let indices: Vec<usize> = share.clone().collect();
        let others_by_piece: Vec<Configurations> =
            indices.par_chunks(ROWS_PER_PIECE).map(others_of).collect();
        let rows = &Configurations::collect(words, share.clone().map(|index| &configurations[index]));
        let others = &Configurations::collect(words, others_by_piece.iter().flat_map(Configurations::iter));
        let count_open = &|x: &[u64], channels: Range<usize>| {
            channels.filter(|&channel| self.operator.element(x, channel) != Complex::ZERO).count()
        };
        let (sums, on_others) =
            self.state.local_sums(LocalRun { table: self.table, count_open, rows, others })?;
        let is_finite = |sums: &LocalSums| (sums.unit + sums.amplitude + sums.action).is_finite();
        if !sums.iter().all(is_finite) || !on_others.iter().all(|amplitude| amplitude.is_finite()) {
            return Err(not_finite());
        }
        let mut remaining = &on_others[..];
        let on_others: Vec<&[Amplitude]> =
            others_by_piece.iter().filter_map(|others| remaining.split_off(..others.len())).collect();
        let locals_of = |(piece, mut remaining): (&[usize], &[Amplitude])| {
            let mut locals = Vec::with_capacity(piece.len());
            let mut scratch = Scratch::default();
            for_each_row(piece, &mut |row, sources| {
                let on_others;
                (on_others, remaining) = remaining.split_at(sources.others().len());
                locals.push(combine(&sums[row], sources, on_others, channel_probability, &mut scratch));
            });
            locals
        };
        Ok(indices.par_chunks(ROWS_PER_PIECE).zip(on_others).flat_map_iter(locals_of).collect())
    }
}

/// The amplitudes of one configuration and of its other sources, and their values in a common unit.
type Scratch = (Vec<Amplitude>, Vec<Complex>);

/// Brings the `sums` of one configuration and the amplitudes on its other sources to one scale.
fn combine(
    sums: &LocalSums,
    sources: &Sources,
    on_others: &[Amplitude],
    channel_probability: f64,
    (amplitudes, values): &mut Scratch,
) -> Local {
    let size = sums.amplitude.norm_sqr() + sums.neighbour_weight;
    amplitudes.clear();
    amplitudes.push(Amplitude { factor: size.into(), log: sums.unit });
    amplitudes.extend(on_others);
    let unit = Amplitude::common_unit(amplitudes);
    let scale = Amplitude { factor: f64::from(size > 0.0).into(), log: sums.unit }.in_units_of(unit);
    let amplitude = scale * sums.amplitude;
    values.clear();
    values.extend(std::iter::once(amplitude).chain(on_others.iter().map(|other| other.in_units_of(unit))));
    let net_inflow = scale.norm_sqr() * sums.neighbour_weight - sums.neighbours * amplitude.norm_sqr();
    let mut densities = sources.reference_densities(values);
    densities.iter_mut().for_each(|density| *density += channel_probability * net_inflow);
    Local { unit, amplitude, action: scale * sums.action, densities }
}
