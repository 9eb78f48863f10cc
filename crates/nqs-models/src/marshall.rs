//! The Marshall sign rule, or any other product of Pauli Z operators, as a fixed factor of a state.
//!
//! The sign is s(x) = (−1)^N_A(x), where N_A counts the up spins on sublattice A. It is the exact sign of the ground
//! state of a Heisenberg antiferromagnet on a bipartite lattice.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;
use nqs_core::internal::{
    BlurRun, ChainResults, ChainRun, DeviceState, JacobianOnDevice, LocalRun, LocalSums,
};
use nqs_core::{
    Amplitude, Complex, Configurations, Lattice, Result, Space, SpinSpace, Stream, Streams, Walker,
    WaveFunction, spin,
};

use crate::chart::Chart;
use crate::device::{like, upload};
use crate::{Backend, Jacobian, NamedTensor, Nature, Precision, Variational};

/// The sign (−1)^N_A of a bipartite antiferromagnet's ground state, where N_A counts the up spins on sublattice A.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MarshallSign {
    sublattice: Vec<u64>,
}

impl MarshallSign {
    /// The Marshall sign for spins ½ on `lattice`.
    ///
    /// # Errors
    ///
    /// If the lattice is not bipartite.
    pub fn new(lattice: &Lattice) -> Result<Self> {
        Self::in_space(lattice, &SpinSpace::new(lattice.sites())?)
    }

    /// The Marshall sign for a `space` of larger spins or bosons. N_A is then the sum of the levels on sublattice A.
    ///
    /// # Errors
    ///
    /// If the lattice is not bipartite.
    pub fn in_space(lattice: &Lattice, space: &dyn Space) -> Result<Self> {
        let bits = space.bits_per_mode();
        let sites = lattice.sublattice().map_err(|error| error.about("sign"))?;
        Ok(Self::on(bits * lattice.sites(), sites.into_iter().map(|site| bits * site)))
    }

    /// The sign for which A consists of the `chosen` sites, out of `sites` spins ½. A site listed twice drops out.
    ///
    /// # Panics
    ///
    /// May panic if a chosen site is not below `sites`.
    pub fn on(sites: usize, chosen: impl IntoIterator<Item = usize>) -> Self {
        let mut sublattice = vec![0; sites.div_ceil(64)];
        chosen.into_iter().for_each(|site| spin::flip(&mut sublattice, site));
        Self { sublattice }
    }

    /// The sign of the configuration `x`, as ±1.
    #[inline]
    pub fn of(&self, x: &[u64]) -> f64 {
        let up = x.iter().zip(&self.sublattice).fold(0, |bits, (word, mask)| bits ^ (word & mask));
        1.0 - 2.0 * f64::from(up.count_ones() & 1)
    }

    /// The factor ±1 by which the sign changes when the spin at `site` flips.
    pub(crate) fn of_site(&self, site: usize) -> f64 {
        if spin::is_up(&self.sublattice, site) { -1.0 } else { 1.0 }
    }

    /// Multiplies `state` by this sign. The Hamiltonian and the observables need no change of basis.
    pub fn times(self, state: Box<dyn Variational>) -> Signed {
        Signed { sign: self, state }
    }

    pub(crate) fn on_walker<'a>(&'a self, walker: Box<dyn Walker + 'a>) -> Box<dyn Walker + 'a> {
        Box::new(SignedWalker { sign: self, walker })
    }

    /// The sign of each row of `x`, which holds ±1 for each spin.
    pub(crate) fn of_rows(&self, x: Tensor<2>) -> Tensor<1> {
        let [batch, sites] = x.dims();
        let options = like(&x);
        let chosen = (0..sites).map(|site| f64::from(u8::from(spin::is_up(&self.sublattice, site))));
        let up =
            ((x + 1.0) * 0.5 * upload(chosen.collect(), [1, sites], options)).sum_dim(1).reshape([batch]);
        (up.clone() * 0.5).floor() * 4.0 - up * 2.0 + 1.0
    }

    /// Multiplies the amplitudes of a Jacobian by the sign, as a phase π in `log`. The rows ∂ψ/exp(log) then stay
    /// valid.
    fn add_to_logs(&self, configurations: &Configurations, amplitudes: &mut [Amplitude]) {
        configurations
            .iter()
            .zip(amplitudes)
            .for_each(|(x, amplitude)| amplitude.log.im += PI * (1.0 - self.of(x)) / 2.0);
    }

    fn apply(&self, x: &[u64], amplitude: Amplitude) -> Amplitude {
        Amplitude { factor: amplitude.factor * self.of(x), log: amplitude.log }
    }
}

/// A state times a [`MarshallSign`].
pub struct Signed {
    sign: MarshallSign,
    state: Box<dyn Variational>,
}

impl WaveFunction for Signed {
    fn space(&self) -> &dyn Space {
        self.state.space()
    }

    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>> {
        let unsigned = self.state.amplitudes(configurations)?;
        Ok(configurations.iter().zip(unsigned).map(|(x, amplitude)| self.sign.apply(x, amplitude)).collect())
    }

    fn walker(&self) -> Option<Box<dyn Walker + '_>> {
        Some(self.sign.on_walker(self.state.walker()?))
    }

    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.state.start(x, stream);
    }

    fn is_on_gpu(&self) -> bool {
        self.state.is_on_gpu()
    }

    fn device_state(&self) -> Option<&dyn DeviceState> {
        self.state.device_state().map(|_| self as _)
    }

    fn draw(&self, numbers: Range<usize>, streams: Streams) -> Result<Configurations> {
        self.state.draw(numbers, streams)
    }
}

impl Signed {
    fn unsigned_on_device(&self) -> &dyn DeviceState {
        self.state.device_state().expect("a signed state is on a device only if the unsigned one is")
    }
}

/// The sign does not change |ψ|². It changes by a fixed factor along each channel, so it moves into the operator.
impl DeviceState for Signed {
    fn has_fast_updates(&self) -> bool {
        self.unsigned_on_device().has_fast_updates()
    }

    fn run_chains(&self, run: &ChainRun) -> Result<ChainResults> {
        self.unsigned_on_device().run_chains(run)
    }

    fn blur(&self, run: &BlurRun) -> Result<Configurations> {
        self.unsigned_on_device().blur(run)
    }

    fn local_sums(&self, mut run: LocalRun) -> Result<(Vec<LocalSums>, Vec<Amplitude>)> {
        let bits = self.space().bits_per_mode();
        let is_in_sign =
            |bit: usize| bit < 64 * self.sign.sublattice.len() && spin::is_up(&self.sign.sublattice, bit);
        for channel in &mut run.table.channels {
            let flips =
                channel.changes.iter().filter(|(mode, change)| change % 2 != 0 && is_in_sign(bits * mode));
            if flips.count() % 2 == 1 {
                channel.terms.iter_mut().for_each(|term| term.coefficient = -term.coefficient);
            }
        }
        let LocalRun { rows, others, .. } = run;
        let (mut sums, amplitudes) = self.unsigned_on_device().local_sums(run)?;
        for (sums, x) in sums.iter_mut().zip(rows.iter()) {
            sums.amplitude *= self.sign.of(x);
            sums.action *= self.sign.of(x);
        }
        Ok((
            sums,
            others.iter().zip(amplitudes).map(|(x, amplitude)| self.sign.apply(x, amplitude)).collect(),
        ))
    }
}

impl Variational for Signed {
    fn nature(&self) -> Nature {
        self.state.nature()
    }

    fn parameter_count(&self) -> usize {
        self.state.parameter_count()
    }

    fn parameters(&self) -> &[f64] {
        self.state.parameters()
    }

    fn set_parameters(&mut self, parameters: &[f64]) -> Result<()> {
        self.state.set_parameters(parameters)
    }

    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        let mut jacobian = self.state.jacobian(configurations)?;
        self.sign.add_to_logs(configurations, &mut jacobian.amplitudes);
        Ok(jacobian)
    }

    fn chart(&self) -> Option<Arc<dyn Chart>> {
        Some(Arc::new(SignedChart { sign: self.sign.clone(), chart: self.state.chart()? }))
    }

    fn working_bytes(&self) -> f64 {
        self.state.working_bytes()
    }

    fn backend(&self) -> Backend {
        self.state.backend()
    }

    fn keeps_jacobian_on_device(&self) -> bool {
        self.state.keeps_jacobian_on_device()
    }

    fn jacobian_on_device(
        &self,
        configurations: &Configurations,
        units: &[f64],
        memory: usize,
    ) -> Result<JacobianOnDevice> {
        let mut jacobian = self.state.jacobian_on_device(configurations, units, memory)?;
        self.sign.add_to_logs(configurations, &mut jacobian.amplitudes);
        Ok(jacobian)
    }

    fn precision(&self) -> Precision {
        self.state.precision()
    }

    fn jacobian_row_bytes(&self) -> usize {
        self.state.jacobian_row_bytes()
    }

    fn snapshot(&self) -> Box<dyn Variational> {
        Box::new(self.sign.clone().times(self.state.snapshot()))
    }

    fn tensors(&self) -> Vec<NamedTensor> {
        self.state.tensors()
    }

    fn set_tensors(&mut self, tensors: &[NamedTensor]) -> Result<()> {
        self.state.set_tensors(tensors)
    }
}

/// The chart of a [`Signed`] state.
struct SignedChart {
    sign: MarshallSign,
    chart: Arc<dyn Chart>,
}

impl Chart for SignedChart {
    fn parameters(&self) -> usize {
        self.chart.parameters()
    }

    fn columns(&self) -> usize {
        self.chart.columns()
    }

    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        let mut jacobian = self.chart.jacobian(configurations)?;
        self.sign.add_to_logs(configurations, &mut jacobian.amplitudes);
        Ok(jacobian)
    }

    fn to_coordinates(&self, change: &[f64]) -> Vec<Complex> {
        self.chart.to_coordinates(change)
    }

    fn to_parameters(&self, change: &[Complex]) -> Vec<f64> {
        self.chart.to_parameters(change)
    }
}

struct SignedWalker<'a> {
    sign: &'a MarshallSign,
    walker: Box<dyn Walker + 'a>,
}

impl Walker for SignedWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.walker.reset(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.sign.apply(y, self.walker.amplitude(y))
    }

    fn append_amplitudes(&mut self, configurations: &Configurations, amplitudes: &mut Vec<Amplitude>) {
        let start = amplitudes.len();
        self.walker.append_amplitudes(configurations, amplitudes);
        for (amplitude, y) in amplitudes[start..].iter_mut().zip(configurations.iter()) {
            amplitude.factor *= self.sign.of(y);
        }
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.walker.propose(y)
    }

    fn accept(&mut self, y: &[u64]) {
        self.walker.accept(y);
    }

    fn is_large(&self) -> bool {
        self.walker.is_large()
    }
}
