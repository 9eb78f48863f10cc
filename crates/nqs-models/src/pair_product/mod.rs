//! The pair-product state: ψ(x) = det F\[U, D\], where U and D are the sites of the up and the down particles.
//!
//! It is the BCS state (Σ Fᵢⱼ c†ᵢ↑ c†ⱼ↓)ᴺ|0⟩ with a fixed number of pairs. For spins ½ it is Gutzwiller-projected to
//! one particle on each site. See Tahara and Imada, J. Phys. Soc. Jpn. 77, 114701 (2008).
//!
//! F has a further column for each unpaired up particle, and a further row for each unpaired down particle. Those hold
//! its orbital, and are always occupied.

mod backflow;
mod config;
mod entry;
mod exchanges;
mod mean_field;
mod pattern;
mod tableau;
mod tables;
mod walker;

use std::sync::Arc;

pub use backflow::PairBackflow;
use burn::module::Module;
use burn::tensor::Tensor;
pub use config::PairProductConfig;
use nqs_core::{Amplitude, Complex, Error, Result, Space};
use pattern::{Arrangement, Layout, Pattern, particles};
use tables::Tables;

use crate::determinant::determinant_with_cofactors;
use crate::device::download;
use crate::on_host::HostFunction;
use crate::scalar::Scalar;
use crate::{Amplitudes, Ansatz, FastPath, Weights};

/// ψ(x) = det F\[U, D\] for spins ½ with a fixed total Sz, or for fermions with spin.
///
/// [`PairProductConfig`] builds it. It has fast updates, and its derivatives are correct on nodes too.
#[derive(Module, Debug)]
pub struct PairProduct {
    /// The independent entries of F.
    pairs: Weights<1>,
    #[module(skip)]
    layout: Arc<Layout>,
}

/// The determinants of a batch, as functions of the parameters.
struct Determinants<'a> {
    pattern: &'a Pattern,
    arrangement: &'a Arrangement,
    coordinates: &'a [f64],
    width: usize,
}

impl HostFunction for Determinants<'_> {
    fn at<T: Scalar>(&self, sample: usize, pairs: &[T], derivatives: &mut [T]) -> Amplitude {
        let pattern = self.pattern;
        let [rows, columns] = pattern.occupied(&self.coordinates[sample * self.width..][..self.width]);
        let size = pattern.size();
        let is_double = |site| rows.binary_search(&site).is_ok() && columns.binary_search(&site).is_ok();
        if rows.len() != size || columns.len() != size || pattern.has_too_few_spins(is_double) {
            return Amplitude::from_factor(Complex::ZERO);
        }
        let stride = pattern.shape()[1];
        let entries = || {
            rows.iter().flat_map(|i| columns.iter().map(move |j| self.arrangement.entries[i * stride + j]))
        };
        let mut matrix = Vec::with_capacity(size * size);
        entries().for_each(|(index, sign)| matrix.push(pairs[index as usize] * f64::from(sign)));
        let mut cofactors = vec![T::default(); if derivatives.is_empty() { 0 } else { size * size }];
        let determinant = determinant_with_cofactors(&mut matrix, size, &mut cofactors);
        // A spin configuration orders its operators by site. The k-th down particle has passed dₖ − k up particles.
        let passed: usize = columns.iter().enumerate().map(|(k, column)| column - k).sum();
        let order_sign =
            self.arrangement.sign * if pattern.has_spins && passed % 2 == 1 { -1.0 } else { 1.0 };
        for ((index, sign), cofactor) in entries().zip(cofactors) {
            derivatives[index as usize] += cofactor * (order_sign * f64::from(sign));
        }
        Amplitude { factor: determinant.factor * order_sign, log: determinant.log }
    }
}

impl Ansatz for PairProduct {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, width] = x.dims();
        let Layout { pattern, arrangements } = &*self.layout;
        let coordinates = &download(x);
        let pairs = self.pairs.per_sample(batch);
        let term = |arrangement| {
            Amplitudes::on_host(
                pairs.clone(),
                batch,
                &Determinants { pattern, arrangement, coordinates, width },
            )
        };
        arrangements[1..].iter().map(term).fold(term(&arrangements[0]), std::ops::Add::add)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let pairs = self.pairs.value();
        Some(if pairs.im.is_some() {
            Box::new(Tables::<Complex>::new(self.layout.clone(), pairs.into_values().into()))
        } else {
            Box::new(Tables::<f64>::new(self.layout.clone(), pairs.into_values().into()))
        })
    }

    fn check_space(&self, space: &dyn Space) -> Result<()> {
        let pattern = &self.layout.pattern;
        if particles(space)? == pattern.particles && space.sites() == pattern.sites {
            return Ok(());
        }
        Err(Error::input(format!("it was built for another space than {space}"), "build it on this space"))
    }

    /// Small enough that the copies of the parameters stay in the processor's cache.
    fn batch_size(&self) -> usize {
        ((1 << 17) / self.pairs.dims()[0]).clamp(8, 512)
    }
}
