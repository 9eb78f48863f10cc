//! What a sampler returns.

use nqs_core::{Configurations, Distinct, Error, Result, Streams};

use crate::Evaluator;

/// Configurations drawn from |ψ|², in equally long chains that follow one another.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples {
    configurations: Configurations,
    chains: usize,
    acceptance: Option<f64>,
}

impl Samples {
    /// Takes the output of any sampler. Independent samples are chains of length one.
    ///
    /// # Errors
    ///
    /// If there are fewer than two samples, or they do not divide into `chains`.
    pub fn new(configurations: Configurations, chains: usize) -> Result<Self> {
        let count = configurations.len();
        if count < 2 || !count.is_multiple_of(chains) {
            let cause = format!("{count} samples do not make {chains} chains with an error estimate");
            return Err(Error::input(cause, "give at least two samples, and as many in each chain"));
        }
        Ok(Self { configurations, chains, acceptance: None })
    }

    /// `count` independent samples that the state draws itself.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new) and [`WaveFunction::draw`](nqs_core::WaveFunction::draw).
    pub fn direct(count: usize, evaluator: &Evaluator, streams: Streams) -> Result<Self> {
        let (state, team) = (evaluator.state(), evaluator.team());
        let all = team.gather(state.draw(team.share(count), streams).map(|own| own.as_words().to_vec()))?;
        Self::new(Configurations::collect(state.space().words(), all.chunks(state.space().words())), count)
    }

    /// How often each sample can be blurred, up to `most` times, before there are more distinct ones than samples.
    ///
    /// It is a power of two, so that the stages of a time step seldom differ in it.
    #[doc(hidden)]
    pub fn affordable_repeats(&self, most: usize) -> usize {
        if most <= 1 {
            return 1;
        }
        let mut distinct = Distinct::new(self.configurations.words());
        for x in self.configurations.iter() {
            distinct.insert(x);
        }
        1 << (self.configurations.len() / distinct.configurations().len()).min(most).ilog2()
    }

    pub(crate) fn with_acceptance(self, acceptance: Option<f64>) -> Self {
        Self { acceptance, ..self }
    }

    /// The samples, chain by chain.
    pub fn configurations(&self) -> &Configurations {
        &self.configurations
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.chains
    }

    /// The accepted share of the proposals that would have changed the configuration.
    pub fn acceptance(&self) -> Option<f64> {
        self.acceptance
    }

    /// Where each chain ended, to go on from.
    pub fn ends(&self) -> Configurations {
        let length = self.configurations.len() / self.chains;
        Configurations::collect(
            self.configurations.words(),
            self.configurations.iter().skip(length - 1).step_by(length),
        )
    }
}
