//! A Jacobian that stays in the memory of a GPU.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use nqs_core::internal::{DeviceMatrix, JacobianOnDevice, Ranks};
use nqs_core::{Complex, Error, Result};
use nqs_models::internal::on_device;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The controllers of a step ask for the same few products repeatedly. This many are remembered.
const REMEMBERED_PRODUCTS: usize = 8;

/// For this many multiplications, f32 saves about as much time on an H100 as the refinement of its solution takes.
const LARGE_GRAM: f64 = 5e10;

/// Vectors, each with its product with D.
type Products = VecDeque<[Vec<Complex>; 2]>;

/// The matrix D on the device of rank 0. All ranks use its results, since two devices may round differently.
#[derive(Clone, Debug)]
pub(crate) struct DeviceJacobian {
    /// `None` on the other ranks.
    pub(crate) matrix: Option<Arc<dyn DeviceMatrix>>,
    rows: usize,
    pub(super) columns: usize,
    pub(crate) has_double_precision: bool,
    /// A Gram matrix that takes at least this many multiplications is first factorised in f32.
    pub(crate) large_gram: f64,
    pub(super) ranks: Ranks,
    /// The first error of the device, such as a lack of memory.
    pub(super) first_error: OnceLock<Error>,
    products: Arc<Mutex<Products>>,
}

/// What the host needs to know of the rows of a [`DeviceJacobian`].
#[derive(Serialize, Deserialize)]
pub(super) struct DeviceRows {
    /// The phase that each row has been divided by.
    pub(super) angles: Vec<f64>,
    pub(super) u: Vec<Complex>,
    pub(super) mean: Vec<Complex>,
}

impl DeviceJacobian {
    /// Calls `differentiate` on rank 0, and fails on all ranks if that does.
    pub(super) fn new(
        ranks: &Ranks,
        differentiate: impl FnOnce() -> Result<JacobianOnDevice>,
    ) -> Result<(Self, DeviceRows)> {
        let mut matrix = None;
        let shared = (ranks.rank() == 0).then(differentiate).into_iter().map(|jacobian| {
            let JacobianOnDevice { amplitudes, u, mean, matrix: on_device } = jacobian?;
            if !u.iter().chain(&mean).all(|entry| entry.is_finite()) {
                let hint = "give exact zeros as a factor of the amplitude, not as a logarithm";
                return Err(Error::numerical("a derivative of the state is not finite", hint));
            }
            let angles = amplitudes.iter().map(|amplitude| amplitude.log.im).collect();
            Ok((DeviceRows { angles, u, mean }, matrix.insert(on_device).has_double_precision()))
        });
        let (rows, has_double_precision) = ranks.gather(shared.collect())?.remove(0);
        let jacobian = Self {
            matrix,
            rows: rows.u.len(),
            columns: rows.mean.len(),
            has_double_precision,
            large_gram: LARGE_GRAM,
            ranks: ranks.clone(),
            first_error: OnceLock::new(),
            products: Arc::default(),
        };
        Ok((jacobian, rows))
    }

    pub(crate) fn use_single_precision(&mut self) {
        self.matrix = self.matrix.as_ref().map(|matrix| matrix.in_single_precision());
        self.has_double_precision = false;
        self.products = Arc::default();
    }

    /// Does the `work` on rank 0, and returns its results on all ranks.
    ///
    /// If the device fails, there are no results and the error is stored. So the ranks keep making the same calls, and
    /// public methods of `Tangent` that cannot return an error can use this too.
    pub(crate) fn on_first_rank<'a, T: Serialize + DeserializeOwned>(
        &'a self,
        work: impl FnOnce(&'a dyn DeviceMatrix) -> Result<Vec<T>>,
    ) -> Vec<T> {
        let results = self.matrix.as_deref().map_or(Ok(Vec::new()), |matrix| on_device(|| work(matrix)));
        self.ranks.gather(results).unwrap_or_else(|error| {
            self.first_error.get_or_init(|| error);
            Vec::new()
        })
    }

    /// The `length` entries of a `product` with D. They are NaN if the device fails.
    pub(crate) fn compute(
        &self,
        length: usize,
        product: impl FnOnce(&dyn DeviceMatrix) -> Result<Vec<Complex>>,
    ) -> Vec<Complex> {
        let mut entries = self.on_first_rank(product);
        entries.resize(length, f64::NAN.into());
        entries
    }

    /// Computes D times those of the `vectors` whose product is not remembered, with one wait for the device.
    pub(crate) fn prepare_products(&self, mut vectors: Vec<Vec<Complex>>) {
        let mut products = self.remembered();
        vectors.retain(|vector| products.iter().all(|[known, _]| known != vector));
        if vectors.is_empty() {
            return;
        }
        let results = self.compute(vectors.len() * self.rows, |matrix| matrix.times(&vectors.concat()));
        for (vector, product) in vectors.into_iter().zip(results.chunks(self.rows)) {
            products.push_front([vector, product.into()]);
        }
        products.truncate(REMEMBERED_PRODUCTS);
    }

    /// D · `vector`.
    pub(super) fn times(&self, vector: &[Complex]) -> Vec<Complex> {
        self.prepare_products(vec![vector.into()]);
        let products = self.remembered();
        // A vector that holds NaN equals no other.
        let product = products.iter().find(|[known, _]| known == vector).map(|[_, product]| product.clone());
        product.unwrap_or_else(|| vec![f64::NAN.into(); self.rows])
    }

    fn remembered(&self) -> MutexGuard<'_, Products> {
        self.products.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
