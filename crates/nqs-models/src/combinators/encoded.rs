//! Any ansatz of spins ½ as one of fermions, bosons or spins S.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{
    Amplitude, Complex, Configurations, Filling, Lattice, OccupationSpace, Operator, PauliSum, ProductState,
    Quanta, Result, Space, SpinOperator, SpinSpace, Streams, Walker, spin,
};

use super::or_stand_in;
use crate::device::{download, upload};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath, Weights};

/// An ansatz of bosons tells the levels apart up to twice the density and so many more.
const SPARE_LEVELS: usize = 8;

/// The same above the highest level of a product start.
const SPARE_LEVELS_OF_A_START: usize = 3;

/// The size of a term is its largest element on so many configurations.
const TRIALS: usize = 32;

/// How a few spins ½ stand for each site of an [`OccupationSpace`].
///
/// A function that is linear in them is any function of the site's level.
#[derive(Clone, Debug)]
pub struct Encoding {
    space: OccupationSpace,
    /// The spins for each mode.
    width: usize,
    /// The state that multiplies the ansatz, or that an ansatz of `marks` holds.
    start: Filling,
    /// Whether spin k marks the level k, and not the levels above k.
    marks: bool,
}

impl Encoding {
    /// Spin k of a site is up if its level is above k, and the ansatz is multiplied by the `start`. Fermions have a spin
    /// for each mode.
    pub fn stacked(space: &OccupationSpace, start: &Filling) -> Self {
        let width = match space.totals() {
            Some([all]) if space.quanta() == Quanta::Bosons => {
                (2 * all).div_ceil(space.sites()) + SPARE_LEVELS
            }
            _ => space.top(),
        };
        Self { space: space.clone(), width: width.min(space.top()), start: start.clone(), marks: false }
    }

    /// Spin k of a site is up if its level is k, or if that is the likeliest level of the `start`. So a site that leaves
    /// the start flips one spin. Bosons far above the start have no amplitude.
    pub fn marked(space: &OccupationSpace, start: &Filling) -> Self {
        let highest = start.likeliest().into_iter().max().unwrap_or(0) + SPARE_LEVELS_OF_A_START;
        let top = if space.quanta() == Quanta::Bosons { highest.min(space.top()) } else { space.top() };
        Self { space: space.clone(), width: top + 1, start: start.clone(), marks: true }
    }

    /// The spins of each site.
    pub fn layers(&self) -> usize {
        self.width * self.space.species()
    }

    /// The space and the lattice on which to build the ansatz of spins.
    ///
    /// # Errors
    ///
    /// If the `lattice` has no sites.
    pub fn spins(&self, lattice: &Lattice) -> Result<(SpinSpace, Lattice)> {
        Ok((SpinSpace::new(lattice.sites() * self.layers())?, lattice.layered(self.layers())))
    }

    /// The product state of the spins of a [`marked`](Self::marked) encoding that stands for its start.
    ///
    /// # Errors
    ///
    /// If an amplitude of the start is not finite.
    pub fn product_state(&self) -> Result<ProductState> {
        let of_site = |(own, likeliest): (&Vec<Complex>, usize)| -> Vec<[f64; 2]> {
            let of_level = |level: usize| {
                let ratio = own[level] / own[likeliest];
                if level == likeliest { [0.0; 2] } else { [2.0 * 1.0_f64.atan2(ratio.norm()), -ratio.arg()] }
            };
            (0..self.width).map(of_level).collect()
        };
        ProductState::from_angles(
            self.start.mode_amplitudes().iter().zip(self.start.likeliest()).flat_map(of_site),
        )
    }

    /// An operator that flips those spins of a [`marked`](Self::marked) encoding together that `hamiltonian` can.
    ///
    /// Its terms that act on the start are those of the Hamiltonian there. The others join any levels of two sites.
    ///
    /// # Errors
    ///
    /// If a term is too long.
    #[doc(hidden)]
    pub fn steps_of(&self, hamiltonian: &dyn Operator) -> Result<SpinOperator> {
        let (space, width, start) = (&self.space, self.width, self.start.likeliest());
        let mut trials = Configurations::zeroed(space.words(), TRIALS);
        (0..TRIALS)
            .for_each(|trial| space.randomize(&mut trials[trial], &mut Streams::new(0).stream(trial as u64)));
        start.iter().enumerate().for_each(|(site, &level)| space.set_level(&mut trials[0], site, level));
        let others = |site: usize| {
            (0..width)
                .filter(|&level| level != start[site])
                .map(|level| site * width + level)
                .collect::<Vec<_>>()
        };
        // Later steps can flip any number of spins.
        let mut sum = PauliSum::on("X", (0..space.sites() * width).map(|spin| [spin]))?;
        for channel in 0..hamiltonian.channels() {
            let (mut y, mut sites) = (trials[0].to_vec(), Vec::new());
            hamiltonian.follow(&mut y, channel);
            space.for_each_difference(&trials[0], &y, |site| sites.push(site));
            let first: Vec<usize> =
                sites.iter().map(|&site| site * width + space.level(&y, site).min(width - 1)).collect();
            sum += PauliSum::on(&"X".repeat(first.len()), [first])?
                * hamiltonian.element(&trials[0], channel).norm();
            let largest = trials.iter().map(|x| hamiltonian.element(x, channel).norm()).fold(0.0, f64::max);
            for pair in sites.windows(2) {
                let later = others(pair[0])
                    .into_iter()
                    .flat_map(|a| others(pair[1]).into_iter().map(move |b| [a, b]));
                sum += PauliSum::on("PP", later)? * largest;
            }
        }
        SpinOperator::new(&SpinSpace::new(space.sites() * width)?, &sum)
    }

    /// `ansatz`, which was built on the [`spins`](Self::spins), as one of the space.
    pub fn wrap<A: Ansatz>(&self, ansatz: A, device: &Device) -> Encoded<A> {
        let (modes, levels) = (self.space.modes(), self.space.top() + 1);
        let of_level = |(level, amplitude): (usize, &Complex)| {
            if self.marks {
                [f64::from(u8::from(level < self.width)), 0.0]
            } else {
                [amplitude.re, amplitude.im]
            }
        };
        let factors: Vec<f64> = self
            .start
            .mode_amplitudes()
            .iter()
            .flat_map(|own| own.iter().enumerate().flat_map(of_level))
            .collect();
        let likeliest: Vec<f64> = self.start.likeliest().into_iter().map(|level| level as f64).collect();
        Encoded {
            spins: ansatz,
            start: Weights::frozen(&factors, [modes, levels, 2], device),
            marked: self.marks.then(|| Weights::frozen(&likeliest, [modes], device)),
            encoding: self.clone(),
        }
    }
}

/// An ansatz of spins ½ that sees each site through an [`Encoding`].
#[derive(Module, Debug)]
pub struct Encoded<A: Module> {
    spins: A,
    /// The real and the imaginary part of a factor for each mode and level.
    start: Weights<3>,
    /// The levels whose spins are always up.
    marked: Option<Weights<1>>,
    #[module(skip)]
    encoding: Encoding,
}

/// What an [`Encoded`] state knows on the host.
struct Code {
    space: OccupationSpace,
    width: usize,
    marked: Option<Vec<f64>>,
    /// The logarithms of the start's factors, unless all are zero.
    logs: Option<Vec<Complex>>,
}

impl Code {
    fn words(&self) -> usize {
        (self.space.modes() * self.width).div_ceil(64)
    }

    /// Makes the `spins` of one `mode` stand for `x`.
    #[inline]
    fn write(&self, x: &[u64], mode: usize, spins: &mut [u64]) {
        let (level, sites) = (self.space.level(x, mode), self.space.sites());
        let place = if mode < sites { mode * self.space.species() } else { 2 * (mode - sites) + 1 };
        for k in 0..self.width {
            let is_up =
                self.marked.as_ref().map_or(level > k, |marked| level == k || marked[mode] == k as f64);
            if spin::is_up(spins, place * self.width + k) != is_up {
                spin::flip(spins, place * self.width + k);
            }
        }
    }

    fn encode(&self, x: &[u64], spins: &mut [u64]) {
        (0..self.space.modes()).for_each(|mode| self.write(x, mode, spins));
    }

    /// The factor of the start.
    fn start(&self, x: &[u64]) -> Amplitude {
        let of_mode =
            |logs: &Vec<Complex>, mode| logs[mode * (self.space.top() + 1) + self.space.level(x, mode)];
        let log: Complex =
            self.logs.iter().flat_map(|logs| (0..self.space.modes()).map(|mode| of_mode(logs, mode))).sum();
        if log.is_finite() { Amplitude::from_log(log) } else { Amplitude::from_factor(Complex::ZERO) }
    }
}

impl<A: Ansatz> Encoded<A> {
    fn code(&self) -> Code {
        let parts = download(self.start.value().re);
        let logs: Vec<Complex> = parts.chunks(2).map(|own| Complex::new(own[0], own[1]).ln()).collect();
        Code {
            space: self.encoding.space.clone(),
            width: self.encoding.width,
            marked: self.marked.as_ref().map(|marked| download(marked.value().re)),
            logs: logs.iter().any(|&log| log != Complex::ZERO).then_some(logs),
        }
    }
}

/// The configurations of `space` whose coordinates are the rows of `x`.
pub(crate) fn configurations_of(x: Tensor<2>, space: &OccupationSpace) -> Configurations {
    let mut configurations = Configurations::zeroed(space.words(), x.dims()[0]);
    for (index, coordinates) in download(x).chunks(space.modes()).enumerate() {
        space.read_coordinates(coordinates, &mut configurations[index]);
    }
    configurations
}

impl<A: Ansatz> Ansatz for Encoded<A> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let (code, device) = (self.code(), x.device());
        let configurations = configurations_of(x, &code.space);
        let shape @ [batch, count] = [configurations.len(), code.space.modes() * code.width];
        let (mut spins, mut inputs) = (vec![0; code.words()], Vec::with_capacity(batch * count));
        for x in configurations.iter() {
            code.encode(x, &mut spins);
            inputs.extend((0..count).map(|site| if spin::is_up(&spins, site) { 1.0 } else { -1.0 }));
        }
        let amplitudes = self.spins.forward(upload(inputs, shape, &device));
        if code.logs.is_none() {
            return amplitudes;
        }
        let starts: Vec<Amplitude> = configurations.iter().map(|x| code.start(x)).collect();
        // A phase of π is a real sign.
        let real = |part: f64| if part.abs() < 1e-12 { 0.0 } else { part };
        let phases: Vec<Complex> = starts
            .iter()
            .map(|own| own.factor * Complex::new(own.log.im.cos(), real(own.log.im.sin())))
            .collect();
        let phases = ComplexTensor::real_if_possible(&phases, [batch], &device);
        amplitudes
            * Amplitudes::from_log(upload(starts.iter().map(|own| own.log.re).collect(), [batch], &device))
                .times(phases)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(Box::new(Tables { inner: self.spins.fast_path()?, code: self.code() }))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.encoding.start.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.spins.batch_size()
    }

    fn stand_in(&self) -> Option<Self> {
        Some(Self { spins: or_stand_in(&self.spins), ..self.clone() })
    }
}

struct Tables {
    inner: Box<dyn FastPath>,
    code: Code,
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let place = || (vec![0; self.code.words()], Amplitude::from_factor(Complex::ONE));
        let (here, there) = (place(), place());
        Box::new(EncodedWalker {
            code: &self.code,
            inner: self.inner.walker(),
            position: Vec::new(),
            here,
            there,
        })
    }
}

struct EncodedWalker<'a> {
    code: &'a Code,
    inner: Box<dyn Walker + 'a>,
    position: Vec<u64>,
    /// The spins and the start's factor at the position, and at the configuration that was last asked for.
    here: (Vec<u64>, Amplitude),
    there: (Vec<u64>, Amplitude),
}

impl EncodedWalker<'_> {
    fn visit(&mut self, y: &[u64]) {
        let Self { code, position, here, there, .. } = self;
        there.0.copy_from_slice(&here.0);
        there.1 = here.1;
        code.space.for_each_difference(position, y, |mode| {
            code.write(y, mode, &mut there.0);
            if let Some(logs) = &code.logs {
                let own = &logs[mode * (code.space.top() + 1)..];
                there.1.log += own[code.space.level(y, mode)] - own[code.space.level(position, mode)];
            }
        });
        if here.1.is_zero() || !there.1.log.is_finite() {
            there.1 = code.start(y);
        }
    }

    fn step(&mut self, y: &[u64]) {
        std::mem::swap(&mut self.here, &mut self.there);
        self.position.copy_from_slice(y);
    }
}

impl Walker for EncodedWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        x.clone_into(&mut self.position);
        self.code.encode(x, &mut self.here.0);
        self.here.1 = self.code.start(x);
        self.inner.reset(&self.here.0);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.visit(y);
        self.inner.amplitude(&self.there.0) * self.there.1
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.visit(y);
        let (ratio, here, there) = (self.inner.propose(&self.there.0), self.here.1, self.there.1);
        match (here.is_zero(), there.is_zero()) {
            (true, _) => f64::INFINITY,
            (_, true) => 0.0,
            _ if here.log == there.log => ratio,
            _ => ratio * (2.0 * (there.log.re - here.log.re)).exp(),
        }
    }

    fn accept(&mut self, y: &[u64]) {
        self.inner.accept(&self.there.0);
        self.step(y);
    }

    fn follow(&mut self, y: &[u64]) {
        self.inner.follow(&self.there.0);
        self.step(y);
    }
}
