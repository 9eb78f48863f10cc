//! Any ansatz of spins ½ as one of fermions, bosons or spins S.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Amplitude, Complex, Configurations, OccupationSpace, Space, Walker, spin};

use super::encoding::Encoding;
use super::or_stand_in;
use crate::device::{download, upload};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath, Weights};

impl Encoding {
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
