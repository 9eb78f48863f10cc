//! A large square matrix in an ordinary allocation.
//!
//! faer's own matrices ask for aligned memory. glibc cannot reuse a freed block of that kind for the next one of the
//! same size, so that a run would hold several more Gram matrices than it needs.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use faer::{MatMut, MatRef};
use nqs_models::internal::Aligned;

use super::Field;

/// A square matrix that is stored by columns.
#[derive(Clone)]
pub(super) struct Square<T> {
    values: Aligned<f64>,
    size: usize,
    field: PhantomData<T>,
}

/// The distance between columns. They are padded, because columns that lie a power of two apart in memory compete for
/// the same cache lines.
fn stride(size: usize) -> usize {
    size.next_multiple_of(16) + 8
}

impl<T: Field> Square<T> {
    pub(super) fn zeros(size: usize) -> Self {
        Self { values: Aligned::zeros(T::PARTS * stride(size) * size), size, field: PhantomData }
    }

    pub(super) fn from_fn(size: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        let mut matrix = Self::zeros(size);
        for column in 0..size {
            matrix
                .column_mut(column)
                .iter_mut()
                .enumerate()
                .for_each(|(row, place)| *place = entry(row, column));
        }
        matrix
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn column(&self, column: usize) -> &[T] {
        &bytemuck::cast_slice(&self.values)[column * stride(self.size)..][..self.size]
    }

    pub(super) fn column_mut(&mut self, column: usize) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.values)[column * stride(self.size)..][..self.size]
    }

    pub(super) fn as_ref(&self) -> MatRef<'_, T> {
        let padded =
            MatRef::from_column_major_slice(bytemuck::cast_slice(&self.values), stride(self.size), self.size);
        padded.subrows(0, self.size)
    }

    pub(super) fn as_mut(&mut self) -> MatMut<'_, T> {
        let values = bytemuck::cast_slice_mut(&mut self.values);
        MatMut::from_column_major_slice_mut(values, stride(self.size), self.size).subrows_mut(0, self.size)
    }
}

impl<T: Field> Index<(usize, usize)> for Square<T> {
    type Output = T;

    fn index(&self, (row, column): (usize, usize)) -> &T {
        &self.column(column)[row]
    }
}

impl<T: Field> IndexMut<(usize, usize)> for Square<T> {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.column_mut(column)[row]
    }
}
