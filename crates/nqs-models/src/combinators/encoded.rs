//! An ansatz for spins ½, used for fermions, bosons or spins S: ψ(n) = φ(σ(n)) Πᵢ fᵢ(nᵢ).
//!
//! σ(n) encodes the occupations n as spins, φ is the ansatz for those spins, and the fixed factors fᵢ give the initial
//! product state. The fast updates of φ carry over, because a change of one occupation flips only a few spins.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Amplitude, Complex, Configurations, OccupationSpace, Space, Walker, spin};

use super::encoding::Encoding;
use super::stand_in_or_clone;
use crate::device::{download, like, upload};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath, Weights};

impl Encoding {
    /// Turns an `ansatz` that was built on the [`spins`](Self::spins) into an ansatz for the encoded space.
    pub fn wrap<A: Ansatz>(&self, ansatz: A, device: &Device) -> Encoded<A> {
        let modes = self.space.modes();
        let levels = self.space.top() + 1;
        let of_level = |(level, amplitude): (usize, &Complex)| {
            if self.is_one_hot {
                [f64::from(u8::from(level < self.width)), 0.0]
            } else {
                [amplitude.re, amplitude.im]
            }
        };
        let factors: Vec<f64> = self
            .start
            .mode_amplitudes()
            .iter()
            .flat_map(|amplitudes| amplitudes.iter().enumerate().flat_map(of_level))
            .collect();
        let most_likely_levels: Vec<f64> =
            self.start.likeliest().into_iter().map(|level| level as f64).collect();
        Encoded {
            spins: ansatz,
            start: Weights::frozen(&factors, [modes, levels, 2], device),
            marked: self.is_one_hot.then(|| Weights::frozen(&most_likely_levels, [modes], device)),
            encoding: self.clone(),
        }
    }
}

/// An ansatz for spins ½ that represents fermions, bosons or spins S through an [`Encoding`].
#[derive(Module, Debug)]
pub struct Encoded<A: Module> {
    spins: A,
    /// The fixed factor for each mode and level, as its real and imaginary part.
    start: Weights<3>,
    /// For a one-hot encoding, the most likely level of each mode. The spin of that level is always up.
    marked: Option<Weights<1>>,
    #[module(skip)]
    encoding: Encoding,
}

/// The constants of an [`Encoded`] state, copied to the host.
struct Encoder {
    space: OccupationSpace,
    width: usize,
    marked: Option<Vec<f64>>,
    /// The logarithms of the fixed factors, or `None` if all factors are 1.
    logs: Option<Vec<Complex>>,
}

impl Encoder {
    fn words(&self) -> usize {
        (self.space.modes() * self.width).div_ceil(64)
    }

    /// Sets the `spins` that belong to `mode` to the encoding of its level in `x`.
    #[inline]
    fn write(&self, x: &[u64], mode: usize, spins: &mut [u64]) {
        let level = self.space.level(x, mode);
        let sites = self.space.sites();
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

    /// The fixed factor Πᵢ fᵢ(nᵢ) of the configuration `x`.
    fn start(&self, x: &[u64]) -> Amplitude {
        let of_mode =
            |logs: &Vec<Complex>, mode| logs[mode * (self.space.top() + 1) + self.space.level(x, mode)];
        let log: Complex =
            self.logs.iter().flat_map(|logs| (0..self.space.modes()).map(|mode| of_mode(logs, mode))).sum();
        if log.is_finite() { Amplitude::from_log(log) } else { Amplitude::from_factor(Complex::ZERO) }
    }
}

impl<A: Ansatz> Encoded<A> {
    fn encoder(&self) -> Encoder {
        let parts = download(self.start.value().re);
        let logs: Vec<Complex> = parts.chunks(2).map(|pair| Complex::new(pair[0], pair[1]).ln()).collect();
        Encoder {
            space: self.encoding.space.clone(),
            width: self.encoding.width,
            marked: self.marked.as_ref().map(|marked| download(marked.value().re)),
            logs: logs.iter().any(|&log| log != Complex::ZERO).then_some(logs),
        }
    }
}

/// Converts the rows of coordinates in `x` back to packed configurations of `space`.
pub(crate) fn configurations_of(x: Tensor<2>, space: &OccupationSpace) -> Configurations {
    let mut configurations = Configurations::zeroed(space.words(), x.dims()[0]);
    for (index, coordinates) in download(x).chunks(space.modes()).enumerate() {
        space.read_coordinates(coordinates, &mut configurations[index]);
    }
    configurations
}

impl<A: Ansatz> Ansatz for Encoded<A> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let encoder = self.encoder();
        let options = like(&x);
        let configurations = configurations_of(x, &encoder.space);
        let shape @ [batch, count] = [configurations.len(), encoder.space.modes() * encoder.width];
        let mut spins = vec![0; encoder.words()];
        let mut inputs = Vec::with_capacity(batch * count);
        for x in configurations.iter() {
            encoder.encode(x, &mut spins);
            inputs.extend((0..count).map(|site| if spin::is_up(&spins, site) { 1.0 } else { -1.0 }));
        }
        let amplitudes = self.spins.forward(upload(inputs, shape, options.clone()));
        if encoder.logs.is_none() {
            return amplitudes;
        }
        let starts: Vec<Amplitude> = configurations.iter().map(|x| encoder.start(x)).collect();
        // Rounds sin π to zero, so that a real state with signs stays real.
        let real = |part: f64| if part.abs() < 1e-12 { 0.0 } else { part };
        let phases: Vec<Complex> = starts
            .iter()
            .map(|start_factor| {
                start_factor.factor * Complex::new(start_factor.log.im.cos(), real(start_factor.log.im.sin()))
            })
            .collect();
        let phases = ComplexTensor::real_if_possible(&phases, [batch], options.clone());
        amplitudes
            * Amplitudes::from_log(upload(
                starts.iter().map(|start_factor| start_factor.log.re).collect(),
                [batch],
                options,
            ))
            .times(phases)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(Box::new(Tables { inner: self.spins.fast_path()?, encoder: self.encoder() }))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.encoding.start.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.spins.batch_size()
    }

    fn stand_in(&self) -> Option<Self> {
        Some(Self { spins: stand_in_or_clone(&self.spins), ..self.clone() })
    }
}

struct Tables {
    inner: Box<dyn FastPath>,
    encoder: Encoder,
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let here = (vec![0; self.encoder.words()], Amplitude::from_factor(Complex::ONE));
        let there = here.clone();
        Box::new(EncodedWalker {
            encoder: &self.encoder,
            inner: self.inner.walker(),
            position: Vec::new(),
            here,
            there,
        })
    }

    fn is_slower_than_batches(&self) -> bool {
        self.inner.is_slower_than_batches()
    }
}

struct EncodedWalker<'a> {
    encoder: &'a Encoder,
    inner: Box<dyn Walker + 'a>,
    position: Vec<u64>,
    /// The spins and the fixed factor at the walker's position, and at the configuration that was last evaluated.
    here: (Vec<u64>, Amplitude),
    there: (Vec<u64>, Amplitude),
}

impl EncodedWalker<'_> {
    /// Updates `there` for the configuration `y`, touching only the modes that differ from the position.
    fn visit(&mut self, y: &[u64]) {
        let Self { encoder, position, here, there, .. } = self;
        there.0.copy_from_slice(&here.0);
        there.1 = here.1;
        encoder.space.for_each_difference(position, y, |mode| {
            encoder.write(y, mode, &mut there.0);
            if let Some(logs) = &encoder.logs {
                let logs_of_mode = &logs[mode * (encoder.space.top() + 1)..];
                there.1.log += logs_of_mode[encoder.space.level(y, mode)]
                    - logs_of_mode[encoder.space.level(position, mode)];
            }
        });
        if here.1.is_zero() || !there.1.log.is_finite() {
            there.1 = encoder.start(y);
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
        self.encoder.encode(x, &mut self.here.0);
        self.here.1 = self.encoder.start(x);
        self.inner.reset(&self.here.0);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.visit(y);
        self.inner.amplitude(&self.there.0) * self.there.1
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.visit(y);
        let ratio = self.inner.propose(&self.there.0);
        let here = self.here.1;
        let there = self.there.1;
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
