//! Fast updates for a convolutional network.
//!
//! A flipped spin changes each layer only within its receptive field. The walker keeps all features at its position,
//! and sends the change of each cell through the weights to the cells that read it.

use nqs_core::{Amplitude, Complex, Configurations, Walker, spin};

use super::{Block, Layer, Tables, Tile};
use crate::FastPath;
use crate::fused::activation::silu_of;
use crate::fused::cosh_products::CoshProducts;
use crate::fused::vectorized;
use crate::lanes::LANES;

/// A walker recomputes its features after this many accepted moves, so that rounding errors do not accumulate.
const REFRESH_INTERVAL: usize = 512;

/// The output of one convolution, cell by cell.
#[derive(Clone)]
struct Features {
    /// Before the activation, and including the residual connection.
    sums: Vec<Block>,
    activations: Vec<Block>,
}

/// One convolution at the walker's position, and at the configuration that was last evaluated.
struct LayerState {
    here: Features,
    /// It is valid only on the `changed` cells.
    there: Features,
    changed: Vec<usize>,
}

struct CnnWalker<'a> {
    tables: &'a Tables,
    position: Vec<u64>,
    layers: Vec<LayerState>,
    /// The sites whose input differs from that of the position, each with the difference.
    changes: Vec<(usize, f64)>,
    /// Scratch space for a bit set of cells.
    cells: Vec<u64>,
    /// Σ ln cosh over each block of the last layer at the position, and over the changed blocks at the last evaluation.
    terms: Vec<Complex>,
    changed_terms: CoshProducts,
    /// ln ψ at the position, and its change to the configuration that was last evaluated.
    log: Complex,
    change: Complex,
    moves: usize,
}

/// `sum` + `input` · `tile`. Two partial sums halve the chain of operations that wait for each other.
#[inline(always)]
fn add_product(mut sum: Block, input: &Block, tile: &Tile) -> Block {
    let mut second = tile[LANES - 1].map(|weight| input[LANES - 1] * weight);
    for row in 0..LANES - 1 {
        let partial = if row % 2 == 0 { &mut sum } else { &mut second };
        for lane in 0..LANES {
            partial[lane] = input[row].mul_add(tile[row][lane], partial[lane]);
        }
    }
    std::array::from_fn(|lane| sum[lane] + second[lane])
}

#[inline(always)]
fn difference(new: &Block, old: &Block) -> Block {
    std::array::from_fn(|lane| new[lane] - old[lane])
}

impl LayerState {
    /// Marks the cells that read any of the `sources` as changed, and starts them from their present sums.
    #[inline(always)]
    fn begin(&mut self, sources: impl Iterator<Item = usize>, tables: &Tables, cells: &mut [u64]) {
        cells.fill(0);
        for source in sources {
            cells.iter_mut().zip(&tables.reach[source]).for_each(|(word, reached)| *word |= reached);
        }
        self.changed.clear();
        spin::for_each_up(cells, |cell| self.changed.push(cell));
        let width = tables.width();
        for block in 0..width {
            for &cell in &self.changed {
                self.there.sums[cell * width + block] = self.here.sums[cell * width + block];
            }
        }
    }

    /// Adds the effect of a `change` of this `block` of the inputs of a `cell`, through the weights of `layer`.
    #[inline(always)]
    fn scatter(&mut self, change: &Block, [cell, block]: [usize; 2], layer: &Layer, tables: &Tables) {
        let width = tables.width();
        let readers = tables.readers.around(cell);
        let tiles = &layer.tiles[block * readers.len() * width..];
        for output in 0..width {
            for (shift, reader) in readers.iter().enumerate() {
                if let Some(reader) = reader {
                    let sum = &mut self.there.sums[reader * width + output];
                    *sum = add_product(*sum, change, &tiles[shift * width + output]);
                }
            }
        }
    }
}

impl<'a> CnnWalker<'a> {
    fn new(tables: &'a Tables) -> Self {
        let zeros = vec![Block::default(); tables.readers.positions() * tables.width()];
        let features = Features { sums: zeros.clone(), activations: zeros };
        let layer = |_| LayerState { here: features.clone(), there: features.clone(), changed: Vec::new() };
        Self {
            tables,
            position: Vec::new(),
            layers: tables.convolutions.iter().map(layer).collect(),
            changes: Vec::new(),
            cells: tables.reach[0].clone(),
            terms: vec![Complex::ZERO; features.sums.len()],
            changed_terms: CoshProducts::default(),
            log: Complex::ZERO,
            change: Complex::ZERO,
            moves: 0,
        }
    }

    /// Computes the features and the `change` of ln ψ that follow from the `changes` of the inputs.
    fn propagate(&mut self) {
        vectorized(
            #[inline(always)]
            || {
                self.propagate_inputs();
                for index in 1..self.layers.len() {
                    self.propagate_to(index);
                }
                self.propagate_to_output();
            },
        );
    }

    #[inline(always)]
    fn propagate_inputs(&mut self) {
        let Self { tables, layers, changes, cells, .. } = self;
        layers[0].begin(changes.iter().map(|(site, _)| site / tables.sites_per_cell), tables, cells);
        for &(site, step) in changes.iter() {
            let [cell, input] = [site / tables.sites_per_cell, site % tables.sites_per_cell];
            let change = std::array::from_fn(|lane| if lane == input % LANES { step } else { 0.0 });
            layers[0].scatter(&change, [cell, input / LANES], &tables.convolutions[0], tables);
        }
    }

    /// Activates the layer before the one with this `index`, and passes its changes on.
    #[inline(always)]
    fn propagate_to(&mut self, index: usize) {
        let Self { tables, layers, cells, .. } = self;
        let width = tables.width();
        let [earlier @ .., source, layer] = &mut layers[..=index] else { return };
        layer.begin(source.changed.iter().copied(), tables, cells);
        for block in 0..width {
            if let Some(residual) = earlier.last().filter(|_| index.is_multiple_of(2)) {
                for at in residual.changed.iter().map(|cell| cell * width + block) {
                    let change = difference(&residual.there.sums[at], &residual.here.sums[at]);
                    layer.there.sums[at].iter_mut().zip(change).for_each(|(sum, change)| *sum += change);
                }
            }
            for at in source.changed.iter().map(|cell| cell * width + block) {
                let mut values = source.there.sums[at];
                for value in &mut values {
                    *value = silu_of(*value);
                }
                source.there.activations[at] = values;
            }
            for &cell in &source.changed {
                let at = cell * width + block;
                let change = difference(&source.there.activations[at], &source.here.activations[at]);
                layer.scatter(&change, [cell, block], &tables.convolutions[index], tables);
            }
        }
    }

    #[inline(always)]
    fn propagate_to_output(&mut self) {
        let Self { tables, layers, terms, changed_terms, .. } = self;
        let width = tables.width();
        let Some(source) = layers.last() else { return };
        changed_terms.clear();
        let mut old = Complex::ZERO;
        for output in 0..width {
            for &cell in &source.changed {
                let inputs = &source.there.sums[cell * width..][..width];
                for (part, layer) in changed_terms.arguments.iter_mut().zip(&tables.last) {
                    let mut sum = layer.bias[output];
                    for (block, input) in inputs.iter().enumerate() {
                        sum = add_product(sum, input, &layer.tiles[block * width + output]);
                    }
                    part.push(sum);
                }
                old += terms[cell * width + output];
            }
        }
        self.change = changed_terms.evaluate() - old;
    }

    /// Makes the configuration that was last evaluated the position.
    fn commit(&mut self) {
        let width = self.tables.width();
        for LayerState { here, there, changed } in &mut self.layers {
            for at in changed.iter().flat_map(|cell| cell * width..(cell + 1) * width) {
                here.sums[at] = there.sums[at];
                here.activations[at] = there.activations[at];
            }
        }
        let changed = self.layers.last().map_or(&[][..], |layer| &layer.changed);
        let places = (0..width).flat_map(|output| changed.iter().map(move |cell| cell * width + output));
        places.zip(self.changed_terms.logs()).for_each(|(at, log)| self.terms[at] = log);
        self.log += self.change;
    }

    fn visit(&mut self, y: &[u64]) {
        self.changes.clear();
        spin::for_each_difference(&self.position, y, |site| {
            self.changes.push((site, if spin::is_up(y, site) { 2.0 } else { -2.0 }));
        });
        self.propagate();
    }
}

impl Walker for CnnWalker<'_> {
    /// Starts from the network with all inputs and activations at zero, and then changes every input.
    fn reset(&mut self, x: &[u64]) {
        let tables = self.tables;
        let mut residual = vec![Block::default(); tables.width()];
        for (index, (layer, weights)) in self.layers.iter_mut().zip(&tables.convolutions).enumerate() {
            if index.is_multiple_of(2) {
                let biases = residual.as_flattened_mut().iter_mut().zip(weights.bias.as_flattened());
                biases.for_each(|(sum, bias)| *sum += bias);
            }
            let biases = if index.is_multiple_of(2) { &residual } else { &weights.bias };
            layer.here.sums.iter_mut().zip(biases.iter().cycle()).for_each(|(sum, bias)| *sum = *bias);
            layer.here.activations.fill(Block::default());
        }
        self.terms.fill(Complex::ZERO);
        self.log = Complex::ZERO;
        self.moves = 0;
        self.changes.clear();
        let sites = 0..tables.readers.positions() * tables.sites_per_cell;
        self.changes.extend(sites.map(|site| (site, if spin::is_up(x, site) { 1.0 } else { -1.0 })));
        self.propagate();
        self.commit();
        x.clone_into(&mut self.position);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.visit(y);
        Amplitude::from_log(self.log + self.change)
    }

    fn append_amplitudes(&mut self, configurations: &Configurations, amplitudes: &mut Vec<Amplitude>) {
        let sites = self.tables.readers.positions() * self.tables.sites_per_cell;
        match self.tables.network.as_ref().and_then(|network| network.logs(configurations, sites)) {
            Some(logs) => amplitudes.extend(logs.into_iter().map(Amplitude::from_log)),
            None => amplitudes.extend(configurations.iter().map(|y| self.amplitude(y))),
        }
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.visit(y);
        (2.0 * self.change.re).exp()
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == REFRESH_INTERVAL {
            return self.reset(y);
        }
        self.commit();
        self.position.copy_from_slice(y);
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }
}

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(CnnWalker::new(self))
    }

    fn is_slower_than_batches(&self) -> bool {
        self.network.is_some()
    }

    fn updates_deep_network(&self) -> bool {
        true
    }
}
