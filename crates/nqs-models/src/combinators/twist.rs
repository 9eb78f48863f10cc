//! The fixed phase exp(i Σ φⱼnⱼ), where nⱼ is the level of site j.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Tensor;
use nqs_core::{Amplitude, Complex, Error, Result, Space, Walker, spin};

use crate::device::{download, like};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath};

#[derive(Module, Debug)]
pub(super) struct Twist {
    #[module(skip)]
    space: Arc<dyn Space>,
    #[module(skip)]
    phases: Phases,
}

/// A level is stored in binary, so each bit of a configuration that is set contributes one of these phases.
#[derive(Clone, Debug)]
struct Phases(Arc<[Complex]>);

impl Phases {
    fn of(&self, x: &[u64]) -> Complex {
        let mut phase = Complex::ONE;
        spin::for_each_up(x, |bit| phase *= self.0[bit]);
        phase
    }
}

impl Twist {
    pub(super) fn new(space: Arc<dyn Space>, angles: &[f64]) -> Result<Self> {
        let lattice = space.on_lattice().filter(|lattice| lattice.sites() == angles.len());
        let lattice = lattice.ok_or_else(|| {
            Error::input(
                format!("{} angles cannot twist {space}", angles.len()),
                "give one for each site of a lattice",
            )
        })?;
        let bits = lattice.bits_per_mode();
        let phase =
            |bit: usize| Complex::cis(angles[bit / bits % angles.len()] * 2_f64.powi((bit % bits) as i32));
        let phases = Phases((0..lattice.modes() * bits).map(phase).collect());
        Ok(Self { space, phases })
    }
}

impl Ansatz for Twist {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, width] = x.dims();
        let options = like(&x);
        let mut words = vec![0; self.space.words()];
        let phase = |coordinates: &[f64]| {
            self.space.read_coordinates(coordinates, &mut words);
            self.phases.of(&words)
        };
        let phases: Vec<Complex> = download(x).chunks(width).map(phase).collect();
        Amplitudes::from_factor(ComplexTensor::with_options(&phases, [batch], options))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(Box::new(self.phases.clone()))
    }
}

impl FastPath for Phases {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(TwistWalker { phases: self, position: Vec::new(), here: Complex::ONE })
    }
}

struct TwistWalker<'a> {
    phases: &'a Phases,
    position: Vec<u64>,
    here: Complex,
}

impl Walker for TwistWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        x.clone_into(&mut self.position);
        self.here = self.phases.of(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        let mut phase = self.here;
        spin::for_each_difference(&self.position, y, |bit| {
            phase *= if spin::is_up(y, bit) { self.phases.0[bit] } else { self.phases.0[bit].conj() }
        });
        Amplitude::from_factor(phase)
    }

    fn propose(&mut self, _: &[u64]) -> f64 {
        1.0
    }

    fn accept(&mut self, y: &[u64]) {
        self.here = self.amplitude(y).factor;
        self.position.copy_from_slice(y);
    }
}
