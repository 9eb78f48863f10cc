//! The lower triangle of a Hermitian matrix G on a device, to which products ABᴴ are added.

use std::ops::Range;

use burn::tensor::DType;
use nqs_core::{Complex, Error, Result};

use super::product::{Product, Target};
use super::view::View;
use crate::forward::pieces;
use crate::gpu::{Buffer, Gpu};

/// A strip is a whole number of the panels that the Cholesky factorisation takes at a time.
pub(super) const PANEL: usize = 64;
pub(super) const MAX_STRIP: usize = 1024;

/// Some consecutive columns of G, from their first diagonal entry down. No buffer need hold the whole matrix.
pub(super) struct Strip {
    pub(super) columns: Range<usize>,
    pub(super) entries: Buffer,
}

pub(super) struct Triangle {
    pub(super) size: usize,
    pub(super) is_complex: bool,
    pub(super) strips: Vec<Strip>,
}

/// A factor A or B of a product. Its first row belongs to the row or the column `first` of G.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub(super) view: View<'a>,
    pub(super) first: usize,
    /// The distance between two entries of a row.
    pub(super) term_stride: usize,
}

impl<'a> Operand<'a> {
    pub(super) fn new(view: View<'a>, first: usize) -> Self {
        Self { view, first, term_stride: 1 }
    }

    /// The matrix with `size` rows whose `count` columns are consecutive vectors in a `buffer`, from the vector `skip` on.
    pub(super) fn of_vectors(
        buffer: &'a Buffer,
        [size, count]: [usize; 2],
        skip: usize,
        is_complex: bool,
    ) -> Self {
        let term_stride = size * (1 + usize::from(is_complex));
        let view =
            View { offset: skip * term_stride, stride: 1, ..View::dense(buffer, [size, count], is_complex) };
        Self { view, first: 0, term_stride }
    }
}

impl Triangle {
    /// A matrix of zeros.
    pub(super) fn new(gpu: &Gpu, size: usize, is_complex: bool, float: DType) -> Result<Self> {
        let parts = 1 + usize::from(is_complex);
        let panels = gpu.largest_buffer() / (size * parts * float.size() * PANEL);
        if panels == 0 {
            return Err(Error::device_failure(&format!(
                "it has no buffer for {PANEL} columns of a matrix of size {size}"
            )));
        }
        let strip = |columns: Range<usize>| Strip {
            entries: gpu.zeros((size - columns.start) * parts * columns.len(), float),
            columns,
        };
        Ok(Self {
            size,
            is_complex,
            strips: pieces(size, MAX_STRIP.min(panels * PANEL)).map(strip).collect(),
        })
    }

    pub(super) fn view<'a>(&self, strip: &'a Strip) -> View<'a> {
        View::dense(&strip.entries, [self.size - strip.columns.start, strip.columns.len()], self.is_complex)
    }

    /// Adds `sign` · ABᴴ.
    pub(super) fn add_product(&self, gpu: &Gpu, sign: f32, factors: [Operand; 2]) {
        self.strips.iter().for_each(|strip| self.add_to_strip(gpu, strip, sign, factors));
    }

    pub(super) fn add_to_strip(&self, gpu: &Gpu, strip: &Strip, sign: f32, [left, right]: [Operand; 2]) {
        let columns =
            right.first.max(strip.columns.start)..(right.first + right.view.rows).min(strip.columns.end);
        let rows = left.first.max(columns.start)..left.first + left.view.rows;
        if rows.is_empty() || columns.is_empty() {
            return;
        }
        let product = Product {
            factors: [left.view, right.view],
            starts: [rows.start - left.first, columns.start - right.first],
            shape: [rows.len(), columns.len()],
            term_stride: left.term_stride,
        };
        let corner = [rows.start, columns.start].map(|start| start - strip.columns.start);
        product.add_to(gpu, sign, &Target { entries: &strip.entries, corner, width: strip.columns.len() });
    }

    /// The matrix in row-major order. Only its lower triangle is valid.
    pub(super) fn download(&self, gpu: &Gpu) -> Result<Vec<Complex>> {
        let contents = gpu.download(self.strips.iter().map(|strip| &strip.entries))?;
        let mut matrix = vec![Complex::ZERO; self.size * self.size];
        for (strip, numbers) in self.strips.iter().zip(contents) {
            let width = strip.columns.len();
            let rows = matrix.chunks_mut(self.size).skip(strip.columns.start);
            for (row, numbers) in rows.zip(numbers.reals().chunks(width * self.view(strip).parts())) {
                for (index, entry) in row[strip.columns.clone()].iter_mut().enumerate() {
                    *entry = Complex::new(numbers[index], numbers.get(width + index).copied().unwrap_or(0.0));
                }
            }
        }
        Ok(matrix)
    }
}
