//! The weights of a convolutional network on the host, arranged for its fast updates.

mod walker;

use burn::tensor::DType;
use nqs_core::{Complex, Configurations, Stencil, spin};

use crate::backend::is_flex;
use crate::device::{like, upload};
use crate::lanes::LANES;
use crate::{Affine, ComplexTensor, Convolution, FastPath, Interleaved};

/// The fast updates of a network that is built as [`Cnn`](crate::Cnn) is, from real convolutions with one stencil and
/// equal numbers of channels, and a `last` layer of that width.
pub fn cnn_fast_path(first: &Convolution, blocks: &[[Convolution; 2]], last: &Affine) -> Box<dyn FastPath> {
    let convolutions: Vec<&Convolution> = [first].into_iter().chain(blocks.as_flattened()).collect();
    let mut tables = Tables::new(&convolutions, last);
    let weight = first.weight.value_for_layer().re;
    let gain = if weight.dtype() == DType::F32 { 2.0 * INTERLEAVED_GAIN } else { INTERLEAVED_GAIN };
    if is_flex(&weight.device()) && tables.changed_share() * gain > 1.0 {
        tables.network = Some(Network { first: first.clone(), blocks: blocks.to_vec(), last: last.clone() });
    }
    Box::new(tables)
}

/// For each cell and layer, an update takes about this many times as long as an interleaved pass in f64.
const INTERLEAVED_GAIN: f64 = 3.0;

/// The layers themselves, for an interleaved pass.
struct Network {
    first: Convolution,
    blocks: Vec<[Convolution; 2]>,
    last: Affine,
}

impl Network {
    /// ln ψ on `configurations` of this many `sites`.
    fn logs(&self, configurations: &Configurations, sites: usize) -> Option<Vec<Complex>> {
        let spin = |x: &[u64], site: usize| f64::from(u8::from(spin::is_up(x, site))) * 2.0 - 1.0;
        let spins = configurations.iter().flat_map(|x| (0..sites).map(move |site| spin(x, site)));
        let cells = self.first.stencil.positions();
        let shape = [configurations.len(), cells, sites / cells];
        let x = upload(spins.collect(), shape, like(&self.first.weight.value_for_layer().re));
        let mut features = Interleaved::new(&x)?.convolve(&self.first)?;
        for [inner, outer] in &self.blocks {
            features = features.clone().silu().convolve(inner)?.silu().convolve(outer)? + &features;
        }
        Some(features.sum_log_cosh(&self.last)?.into_values())
    }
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
    /// Present if a move changes so much of the lattice that whole passes over a batch are cheaper than updates.
    network: Option<Network>,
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
            network: None,
            readers,
            convolutions: convolutions.iter().map(of_convolution).collect(),
            last: parts
                .iter()
                .map(|&part| Layer::new(last.weight.value(), last.bias.value(), 1, part))
                .collect(),
        }
    }

    /// The share of all features that the flip of one spin changes.
    fn changed_share(&self) -> f64 {
        let cells = self.readers.positions();
        let widest = self.reach.iter().max_by_key(|reached| spin::count_up(reached));
        let widen = |changed: &Vec<u64>| {
            let mut wider = changed.clone();
            spin::for_each_up(changed, |cell| {
                wider.iter_mut().zip(&self.reach[cell]).for_each(|(word, reached)| *word |= reached);
            });
            Some(wider)
        };
        let layers = self.convolutions.len();
        let regions = std::iter::successors(widest.cloned(), widen).take(layers);
        regions.map(|changed| spin::count_up(&changed)).sum::<usize>() as f64 / (layers * cells) as f64
    }

    /// The number of blocks of one cell's features.
    fn width(&self) -> usize {
        self.last[0].bias.len()
    }
}
