//! Running Markov chains: on the state's GPU, with incremental amplitude ratios, or else in batches.

use std::ops::Range;

use nqs_core::internal::{ChainRun, TermTable};
use nqs_core::{Configurations, Error, Operator, Result, Space, Stream, Streams, Walker, WaveFunction};
use rand::RngExt;
use rayon::prelude::*;

use crate::stop::StopFlag;
use crate::{Evaluator, Guide, Move, Moves};

/// With incremental ratios, one thread interleaves this many chains. The operations within one ratio depend on each
/// other, but the processor can overlap those of different chains.
const INTERLEAVED: usize = 4;

/// Groups of interleaved chains are joined into one parallel task as long as this many tasks are left.
const MIN_TASKS: usize = 128;

/// Without incremental ratios, the limits on the number of chains in one batch on the CPU. A GPU takes all chains.
/// The batches do not depend on the number of threads, so neither do the results.
const MIN_BATCH: usize = 16;
const MAX_BATCH: usize = 128;

/// A step of all chains by a forward pass takes tens of launches on a GPU. On an H100 that is about 0.5 ms, in which
/// 16 cores make about this many fast updates.
const MIN_CHAINS_FOR_FORWARD_PASSES: usize = 16_384;

/// Whether so few `chains` run faster with the fast updates of `state` on the host than with forward passes on its GPU.
pub fn are_few_for_gpu(state: &dyn WaveFunction, chains: usize) -> bool {
    chains < MIN_CHAINS_FOR_FORWARD_PASSES
        && state.device_state().is_some_and(|on_device| !on_device.has_fast_updates())
        && state.walker().is_some()
}

/// One run of the chains, in which each records `length` samples, `steps` proposals apart.
pub(crate) struct Walk<'a> {
    pub(crate) moves: &'a Moves,
    pub(crate) guide: Option<Guide>,
    pub(crate) hamiltonian: &'a dyn Operator,
    pub(crate) space: &'a dyn Space,
    pub(crate) length: usize,
    pub(crate) steps: usize,
}

impl Walk<'_> {
    /// Runs one chain from each of the `positions`, and returns the samples and the acceptance rate.
    pub(crate) fn run(
        &self,
        positions: &Configurations,
        evaluator: &mut Evaluator,
        streams: Streams,
    ) -> Result<(Configurations, Option<f64>)> {
        let space = self.space;
        evaluator.state().space().check_same(space, "the Hamiltonian")?;
        if positions.is_empty() || !positions.iter().all(|x| space.contains(x)) {
            return Err(Error::input(
                format!("a chain starts outside the space of {space}"),
                "start every chain on a configuration of that space",
            ));
        }
        let ranks = evaluator.ranks.clone();
        let share = ranks.share(positions.len());
        let mut output = vec![0; share.len() * self.length * positions.words()];
        let new_chain = |index: usize| {
            Chain::new(&positions[share.start + index], streams.stream((share.start + index) as u64))
        };
        let proposals = positions.len().saturating_mul(self.length).saturating_mul(self.steps);
        // An error waits until the gather, so that it reaches every rank.
        let tallies = evaluator.tabulate_if_cheaper(proposals).and_then(|()| {
            self.run_on_device(positions, share.clone(), evaluator, streams, &mut output)
                .unwrap_or_else(|| self.run_chains(&new_chain, evaluator, &mut output))
        });
        let tallies: Vec<(u64, u64)> = ranks.gather(tallies.and_then(|tallies| {
            let total: Tally = tallies.into_iter().sum();
            if total.left_space {
                let cause = format!("a move leaves the space of {space}");
                return Err(Error::input(
                    cause,
                    "use moves that conserve the quantities which the space fixes",
                )
                .about("moves"));
            }
            Ok(vec![(total.accepted, total.proposed)])
        }))?;
        let accepted: u64 = tallies.iter().map(|sums| sums.0).sum();
        let proposed: u64 = tallies.iter().map(|sums| sums.1).sum();
        let samples = Configurations::from_words(positions.words(), ranks.join_words(output));
        Ok((samples, (proposed > 0).then(|| accepted as f64 / proposed as f64)))
    }

    /// Runs this rank's `share` of the chains on the state's GPU, if that can follow the moves and the density.
    fn run_on_device(
        &self,
        positions: &Configurations,
        share: Range<usize>,
        evaluator: &Evaluator,
        streams: Streams,
        output: &mut [u64],
    ) -> Option<Result<Vec<Tally>>> {
        let state =
            evaluator.device_state().filter(|_| !are_few_for_gpu(evaluator.state(), positions.len()))?;
        let moves = self.moves.tables()?;
        let needs_hamiltonian = moves.iter().any(|(_, table)| table.needs_hamiltonian());
        let hamiltonian =
            if needs_hamiltonian { self.hamiltonian.term_table()? } else { TermTable::default() };
        let results = state.run_chains(&ChainRun {
            first_chain: share.start,
            positions: &Configurations::collect(positions.words(), share.map(|chain| &positions[chain])),
            length: self.length,
            steps: self.steps,
            moves: &moves,
            hamiltonian: &hamiltonian,
            exponent: self.guide.map_or(Some(2.0), Guide::exponent)?,
            streams,
            is_stopped: &|| evaluator.stop.is_raised(),
        });
        Some(evaluator.stop.check().and(results).map(|results| {
            output.copy_from_slice(&results.samples);
            let left_space = !output.chunks(positions.words()).all(|x| self.space.contains(x));
            vec![Tally { proposed: results.proposed, accepted: results.accepted, left_space }]
        }))
    }

    /// Runs this rank's chains on all threads, and writes their samples to `output`.
    fn run_chains(
        &self,
        new_chain: &(dyn Fn(usize) -> Chain + Sync),
        evaluator: &mut Evaluator,
        output: &mut [u64],
    ) -> Result<Vec<Tally>> {
        let stride = self.space.words() * self.length;
        let together = evaluator.walker().map(|walker| if walker.is_large() { 1 } else { INTERLEAVED });
        if let Some(together) = together
            && self.guide.is_none_or(|guide| guide.exponent().is_some())
        {
            // A task makes its walkers once. A walker may keep a cache, so the tasks must not depend on the threads.
            let groups = output.len().div_ceil(INTERLEAVED * stride);
            let chains_per_task = INTERLEAVED * (groups / MIN_TASKS).max(1);
            let task = |(index, output): (usize, &mut [u64])| -> Tally {
                let mut walkers: Vec<_> = (0..together).filter_map(|_| evaluator.walker()).collect();
                let firsts = (index * chains_per_task..).step_by(together);
                let group = |(first, output): (usize, &mut [u64])| {
                    let chains = (first..).take(output.len() / stride).map(new_chain);
                    self.run_interleaved(chains.zip(&mut walkers).collect(), output, &evaluator.stop)
                };
                firsts.zip(output.chunks_mut(together * stride)).map(group).sum()
            };
            let tallies = output
                .par_chunks_mut(chains_per_task * stride)
                .enumerate()
                .with_max_len(1)
                .map(task)
                .collect();
            return evaluator.stop.check().map(|()| tallies);
        }
        let chains = output.len() / stride;
        let batch_size = if evaluator.state().is_on_gpu() {
            chains.max(1)
        } else {
            chains.div_ceil(2).clamp(MIN_BATCH, MAX_BATCH)
        };
        let groups = chains.div_ceil(batch_size);
        let group = |(index, output): (usize, &mut [u64])| {
            let chains = (index * batch_size..).take(output.len() / stride).map(new_chain).collect();
            let mut evaluator = Evaluator::new(evaluator.state()).stopping_on(evaluator.stop.clone());
            let tallies = self.run_in_lockstep(chains, &mut evaluator, output)?;
            Ok((tallies, evaluator.into_cache(groups)))
        };
        let results: Vec<_> = output
            .par_chunks_mut(batch_size * stride)
            .enumerate()
            .with_max_len(1)
            .map(group)
            .collect::<Result<_>>()?;
        let (tallies, caches): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        // The local energies need the samples again, and many of the rejected proposals.
        evaluator.remember(caches.into_iter().flatten().collect());
        Ok(tallies.concat())
    }

    /// Runs a few interleaved chains, each with its own walker.
    fn run_interleaved(
        &self,
        mut group: Vec<(Chain, &mut Box<dyn Walker + '_>)>,
        output: &mut [u64],
        stop: &StopFlag,
    ) -> Tally {
        group.iter_mut().for_each(|(chain, walker)| walker.reset(&chain.position));
        let exponent = self.guide.and_then(Guide::exponent);
        let mut ratios = [0.0; INTERLEAVED];
        for sample in 0..self.length {
            for _ in 0..self.steps {
                if stop.is_raised() {
                    return Tally::default();
                }
                let mut has_proposal = [false; INTERLEAVED];
                for ((chain, _), has_proposal) in group.iter_mut().zip(&mut has_proposal) {
                    *has_proposal = chain.propose(self);
                }
                for (index, (chain, walker)) in
                    group.iter_mut().enumerate().filter(|(index, _)| has_proposal[*index])
                {
                    let ratio = walker.propose(&chain.proposal);
                    ratios[index] = exponent.map_or(ratio, |alpha| ratio.powf(alpha / 2.0));
                }
                for (index, (chain, walker)) in group.iter_mut().enumerate() {
                    if has_proposal[index] && chain.decide(ratios[index]) {
                        walker.accept(&chain.position);
                    }
                }
            }
            for (index, (chain, _)) in group.iter().enumerate() {
                chain.record(output, index * self.length + sample);
            }
        }
        group.iter().map(|(chain, _)| chain.tally).sum()
    }

    /// Runs some chains in lockstep, so that the model gets the proposals of each step as one batch.
    fn run_in_lockstep(
        &self,
        mut chains: Vec<Chain>,
        evaluator: &mut Evaluator,
        output: &mut [u64],
    ) -> Result<Vec<Tally>> {
        let positions =
            &Configurations::collect(self.space.words(), chains.iter().map(|chain| &chain.position));
        let mut log_densities = |configurations: &Configurations| match self.guide {
            Some(guide) => guide.log_densities(configurations, evaluator, self.hamiltonian),
            None => {
                Ok(evaluator.amplitudes(configurations)?.iter().map(|psi| psi.log_probability()).collect())
            }
        };
        let mut current = log_densities(positions)?;
        let mut proposals = Configurations::new(positions.words());
        let mut proposers = Vec::new();
        for sample in 0..self.length {
            for _ in 0..self.steps {
                proposals.clear();
                proposers.clear();
                for (index, chain) in chains.iter_mut().enumerate() {
                    if chain.propose(self) {
                        proposals.push(&chain.proposal);
                        proposers.push(index);
                    }
                }
                for (&index, log_y) in proposers.iter().zip(log_densities(&proposals)?) {
                    let log_x = current[index];
                    let ratio =
                        if log_x == f64::NEG_INFINITY { f64::INFINITY } else { (log_y - log_x).exp() };
                    if chains[index].decide(ratio) {
                        current[index] = log_y;
                    }
                }
            }
            for (index, chain) in chains.iter().enumerate() {
                chain.record(output, index * self.length + sample);
            }
        }
        Ok(chains.iter().map(|chain| chain.tally).collect())
    }
}

/// What happened to the proposals of one chain.
#[derive(Clone, Copy, Default)]
struct Tally {
    proposed: u64,
    accepted: u64,
    left_space: bool,
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, tally| Self {
            proposed: sum.proposed + tally.proposed,
            accepted: sum.accepted + tally.accepted,
            left_space: sum.left_space || tally.left_space,
        })
    }
}

struct Chain {
    position: Vec<u64>,
    proposal: Vec<u64>,
    /// The proposal is accepted if |ψ(y)/ψ(x)|² exceeds this.
    threshold: f64,
    stream: Stream,
    tally: Tally,
}

impl Chain {
    fn new(position: &[u64], stream: Stream) -> Self {
        Self {
            position: position.to_vec(),
            proposal: position.to_vec(),
            threshold: 0.0,
            stream,
            tally: Tally::default(),
        }
    }

    /// Writes the position to `output`, as the sample with this `number`.
    fn record(&self, output: &mut [u64], number: usize) {
        output[number * self.position.len()..][..self.position.len()].copy_from_slice(&self.position);
    }

    /// Draws a proposal, and returns whether there is one to evaluate.
    #[inline]
    fn propose(&mut self, walk: &Walk) -> bool {
        // A copy of a known length avoids a call to memcpy.
        match (&mut self.proposal[..], &self.position[..]) {
            ([proposal], [position]) => *proposal = *position,
            ([first, second], &[a, b]) => (*first, *second) = (a, b),
            (proposal, position) => proposal.copy_from_slice(position),
        }
        let uniform: f64 = self.stream.random();
        let Some(hastings) = walk.moves.propose(&mut self.proposal, walk.hamiltonian, &mut self.stream)
        else {
            return false;
        };
        if !walk.space.contains(&self.proposal) {
            self.tally.left_space |= !walk.space.has_constraint();
            return false;
        }
        self.threshold = uniform / hastings;
        self.tally.proposed += 1;
        true
    }

    /// Accepts with probability min(1, `ratio` · T(x|y)/T(y|x)), where `ratio` is |ψ(y)/ψ(x)|².
    #[inline]
    fn decide(&mut self, ratio: f64) -> bool {
        let accepted = ratio > self.threshold;
        if accepted {
            std::mem::swap(&mut self.position, &mut self.proposal);
            self.tally.accepted += 1;
        }
        accepted
    }
}
