//! Tables of integers that stay on the device, such as the neighbours of a stencil. An upload interrupts the queue of
//! kernels, and a network needs the same tables in each of its many forward passes.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use burn::tensor::{Device, Int, Tensor};

use crate::gpu::{Buffer, Gpu};

/// The least recently used tables are dropped once all together have more entries than this.
const MAX_ENTRIES: usize = 1 << 22;
const MAX_TABLES: usize = 64;

/// The tables with their contents, the most recently used first.
static TABLES: Mutex<VecDeque<(Vec<u32>, Buffer)>> = Mutex::new(VecDeque::new());

impl Gpu {
    /// A buffer with these `integers`, which no kernel may change. It is uploaded only if the device does not have it.
    pub(crate) fn table(&self, integers: &[u32]) -> Buffer {
        let mut tables = TABLES.lock().unwrap_or_else(PoisonError::into_inner);
        let found = tables.iter().position(|(known, buffer)| known == integers && buffer.is_on(self));
        let table = found.and_then(|index| tables.remove(index));
        let (contents, buffer) = table.unwrap_or_else(|| (integers.into(), self.upload_integers(integers)));
        tables.push_front((contents, buffer.clone()));
        let mut entries = 0;
        tables.truncate(MAX_TABLES);
        tables.retain(|(contents, _)| {
            entries += contents.len();
            entries <= MAX_ENTRIES
        });
        buffer
    }
}

/// A tensor of `indices` that many forward passes need. `None` on a CPU backend.
pub fn index_table(indices: &[usize], device: &Device) -> Option<Tensor<1, Int>> {
    let gpu = Gpu::of(device)?;
    let integers: Vec<u32> = indices.iter().map(|&index| index as u32).collect();
    Some(gpu.table(&integers).into_indices(integers.len()))
}
