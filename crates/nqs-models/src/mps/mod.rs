//! The matrix product state: ψ(x) = tr A₁\[x₁\] A₂\[x₂\] … Aₙ\[xₙ\], with one matrix for each state of each site.
//!
//! The sites of the lattice are put in a row, the *chain*. The rows and columns of the matrices are the *states* of the
//! *bonds* between its sites. An open chain is a ring whose first bond has a single state. See Schollwöck,
//! Ann. Phys. 326, 96 (2011), and for its use in Monte Carlo Sandvik and Vidal, Phys. Rev. Lett. 99, 220602 (2007).

mod chain;
mod config;
mod dense_tensors;
mod kernel;
mod layout;
mod tables;
mod walker;
mod widening;

use std::cell::RefCell;
use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
pub use chain::MpsStart;
pub use config::MpsConfig;
use layout::Layout;
use nqs_core::{Amplitude, Complex, Error, Result, Space};
use tables::Tables;
use walker::MpsWalker;
pub use widening::Widening;

use crate::device::download;
use crate::on_host::HostFunction;
use crate::scalar::Scalar;
use crate::{Amplitudes, Ansatz, Dtype, FastPath, Jacobian, Nature, Weights};

/// A matrix product state of spins, bosons or fermions on a lattice.
///
/// [`MpsConfig`] builds it. It holds any product state exactly, has fast updates, and its derivatives are correct on
/// nodes too.
#[derive(Module, Debug)]
pub struct Mps {
    /// The entries of all blocks that the charges allow.
    mps_entries: Weights<1>,
    /// The layout in the form in which it is saved.
    mps_layout: Weights<1>,
    #[module(skip)]
    layout: Arc<Layout>,
    #[module(skip)]
    start: Arc<MpsStart>,
}

impl Mps {
    fn new(layout: Layout, entries: &[Complex], start: MpsStart, dtype: Dtype, device: &Device) -> Self {
        let saved = layout.to_numbers();
        Self {
            mps_entries: Weights::new(entries, [entries.len()], dtype, device),
            mps_layout: Weights::frozen(&saved, [saved.len()], device),
            layout: Arc::new(layout),
            start: Arc::new(start),
        }
    }

    /// The largest number of states on any bond.
    pub fn bond(&self) -> usize {
        self.layout.largest_bond()
    }

    fn entries(&self) -> Vec<Complex> {
        self.mps_entries.value_for_layer().constant().into_values()
    }
}

/// The traces of a batch, as functions of the entries.
struct Traces<'a> {
    /// It has one piece for each site, so the environment of a piece is the derivative by that site's matrix.
    walker: RefCell<MpsWalker<'a>>,
    layout: &'a Layout,
    coordinates: &'a [f64],
    width: usize,
}

impl HostFunction for Traces<'_> {
    fn at<T: Scalar>(&self, sample: usize, _: &[T], derivatives: &mut [T]) -> Amplitude {
        let x = self.layout.chain.configuration(&self.coordinates[sample * self.width..][..self.width]);
        self.walker.borrow_mut().evaluate(&x, derivatives)
    }
}

impl Ansatz for Mps {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, width] = x.dims();
        let tables = Tables::of_sites(self.layout.clone(), &self.entries());
        let walker = RefCell::new(MpsWalker::new(&tables));
        let traces = Traces { walker, layout: &self.layout, coordinates: &download(x), width };
        Amplitudes::on_host(self.mps_entries.per_sample(batch), batch, &traces)
    }

    fn direct_jacobian(&self, words: &[u64], _: &Tensor<2>, nature: Nature) -> Option<Result<Jacobian>> {
        let tables = Tables::of_sites(self.layout.clone(), &self.entries());
        let mut walker = MpsWalker::new(&tables);
        let columns = self.layout.parameters;
        let configurations = words.chunks(self.layout.chain.words);
        let mut entries = vec![Complex::ZERO; configurations.len() * columns];
        let rows = configurations.zip(entries.chunks_mut(columns));
        let amplitudes = rows.map(|(x, row)| walker.evaluate(x, row)).collect();
        Some(Jacobian::from_rows(nature, amplitudes, columns, &entries))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(Box::new(Tables::of_pieces(self.layout.clone(), &self.entries())))
    }

    fn place_chain(&self, x: &mut [u64]) {
        if self.layout.chain.has_charges {
            self.layout.chain.write_reference(x);
        } else {
            self.start.place_chain(x);
        }
    }

    fn check_space(&self, space: &dyn Space) -> Result<()> {
        if self.layout.chain.fits(space) {
            return Ok(());
        }
        Err(Error::input(format!("it was built for another space than {space}"), "build it on this space"))
    }

    /// Small enough that the copies of the parameters stay in the processor's cache.
    fn batch_size(&self) -> usize {
        ((1 << 16) / self.mps_entries.dims()[0]).clamp(32, 128)
    }
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn nqs_core::Walker + '_> {
        Box::new(MpsWalker::new(self))
    }
}
