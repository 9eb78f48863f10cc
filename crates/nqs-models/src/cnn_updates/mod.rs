//! The weights of a convolutional network on the host, arranged for its fast updates.

mod walker;

use nqs_core::{Complex, Stencil, spin};

use crate::lanes::LANES;
use crate::{Affine, ComplexTensor, Convolution, FastPath};

/// The fast updates of a network that is built as [`Cnn`](crate::Cnn) is, from real convolutions with one stencil and
/// equal numbers of channels, and a `last` layer of that width.
pub fn cnn_fast_path(first: &Convolution, blocks: &[[Convolution; 2]], last: &Affine) -> Box<dyn FastPath> {
    let convolutions: Vec<&Convolution> = [first].into_iter().chain(blocks.as_flattened()).collect();
    Box::new(Tables::new(&convolutions, last))
}

/// The features of a cell are padded with zeros to whole blocks.
type Block = [f64; LANES];

/// The weights from one block of inputs to one block of outputs, with a row for each input.
type Tile = [Block; LANES];

/// A real linear map with a bias.
struct Layer {
    /// Ordered by the block of inputs, the shift of the stencil, and the block of outputs.
    tiles: Vec<Tile>,
    bias: Vec<Block>,
}

impl Layer {
    /// Takes this `part` of a `weight` that has a row for each of the `shifts` and each input.
    fn new(
        weight: ComplexTensor<2>,
        bias: ComplexTensor<1>,
        shifts: usize,
        part: fn(&Complex) -> f64,
    ) -> Self {
        let [rows, outputs] = weight.dims();
        let inputs = rows / shifts;
        let [weight, bias] = [weight.into_values(), bias.into_values()];
        let block = |row: &[Complex], block: usize| -> Block {
            std::array::from_fn(|lane| row.get(block * LANES + lane).map_or(0.0, part))
        };
        let tile = |(input_block, shift, output_block): (usize, usize, usize)| -> Tile {
            std::array::from_fn(|lane| match input_block * LANES + lane {
                input if input < inputs => {
                    block(&weight[(shift * inputs + input) * outputs..][..outputs], output_block)
                }
                _ => Block::default(),
            })
        };
        let output_blocks = 0..outputs.div_ceil(LANES);
        Self {
            tiles: itertools::iproduct!(0..inputs.div_ceil(LANES), 0..shifts, output_blocks.clone())
                .map(tile)
                .collect(),
            bias: output_blocks.map(|index| block(&bias, index)).collect(),
        }
    }
}

struct Tables {
    sites_per_cell: usize,
    /// For each cell and each shift, the cell whose window holds it at that shift.
    readers: Stencil,
    /// The same cells as a bit set for each cell, which includes the cell itself.
    reach: Vec<Vec<u64>>,
    /// The first convolution, followed by the two of each residual block.
    convolutions: Vec<Layer>,
    /// The real part of the last layer, and its imaginary part if it has one.
    last: Vec<Layer>,
}

impl Tables {
    fn new(convolutions: &[&Convolution], last: &Affine) -> Self {
        let stencil = &convolutions[0].stencil;
        let readers = stencil.reversed();
        let reach = |cell: usize| {
            let mut cells = vec![0; stencil.positions().div_ceil(64)];
            for &reader in readers.around(cell).iter().flatten().chain([&cell]) {
                if !spin::is_up(&cells, reader) {
                    spin::flip(&mut cells, reader);
                }
            }
            cells
        };
        let of_convolution = |layer: &&Convolution| {
            Layer::new(layer.weight.value(), layer.bias.value(), stencil.size(), |z| z.re)
        };
        let parts: [fn(&Complex) -> f64; 2] = [|z| z.re, |z| z.im];
        let parts = &parts[..1 + usize::from(last.weight.value().im.is_some())];
        Self {
            sites_per_cell: convolutions[0].weight.dims()[0] / stencil.size(),
            reach: (0..stencil.positions()).map(reach).collect(),
            readers,
            convolutions: convolutions.iter().map(of_convolution).collect(),
            last: parts
                .iter()
                .map(|&part| Layer::new(last.weight.value(), last.bias.value(), 1, part))
                .collect(),
        }
    }

    /// The number of blocks of one cell's features.
    fn width(&self) -> usize {
        self.last[0].bias.len()
    }
}
