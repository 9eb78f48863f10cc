//! The Jacobian ∂ψ(x)/∂θ, kept in Kronecker form.

use nqs_core::{Amplitude, Complex};

/// The real part of a matrix, and its imaginary part if it has one, each by rows.
pub(crate) type Parts = (Vec<f64>, Option<Vec<f64>>);

/// A real or complex matrix with a row for each configuration.
///
/// A complex row is stored as its real parts followed by its imaginary parts, so that all products of such
/// matrices are real ones.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Factor {
    width: usize,
    parts: usize,
    entries: Vec<f64>,
}

impl Factor {
    /// The matrices of so many `rows` side by side, which are all real or all complex.
    pub(crate) fn new(rows: usize, mut matrices: Vec<Parts>) -> Self {
        let width = matrices.iter().map(|(re, _)| re.len() / rows).sum();
        if let [(re, None)] = &mut matrices[..] {
            return Self { width, parts: 1, entries: std::mem::take(re) };
        }
        let parts = if matrices[0].1.is_some() { 2 } else { 1 };
        let mut entries = Vec::with_capacity(rows * parts * width);
        for line in 0..rows * parts {
            for (re, im) in &matrices {
                let (part, own) = (im.as_ref().filter(|_| line % parts == 1).unwrap_or(re), re.len() / rows);
                entries.extend_from_slice(&part[line / parts * own..][..own]);
            }
        }
        Self { width, parts, entries }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// 1 if it is real, and 2 if it is complex.
    pub fn parts(&self) -> usize {
        self.parts
    }

    /// The entries, by row, then by part, and then by column.
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    /// The real parts of a row, and its imaginary parts if it has any.
    #[inline]
    pub fn row(&self, row: usize) -> (&[f64], Option<&[f64]>) {
        let (re, im) =
            self.entries[row * self.parts * self.width..][..self.parts * self.width].split_at(self.width);
        (re, (self.parts == 2).then_some(im))
    }

    /// The entries of a row.
    #[inline]
    pub fn values(&self, row: usize) -> impl Iterator<Item = Complex> + Clone {
        let (re, im) = self.row(row);
        re.iter().enumerate().map(move |(column, &re)| Complex::new(re, im.map_or(0.0, |im| im[column])))
    }

    /// Adds a column of this `value` to a real matrix.
    fn push_column(&mut self, value: f64) {
        let mut entries = Vec::with_capacity(self.entries.len() / self.width * (self.width + 1));
        for row in self.entries.chunks(self.width) {
            entries.extend_from_slice(row);
            entries.push(value);
        }
        (self.width, self.entries) = (self.width + 1, entries);
    }
}

/// In each row the Kronecker product of a real input with δ, or δ alone if there is no input.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Term {
    pub(crate) input: Option<Factor>,
    pub(crate) delta: Factor,
    pub(crate) paired: Option<Factor>,
}

impl Term {
    /// The term whose inputs are the products xᵢxⱼ of the pairs i < j of a real `x`.
    pub(crate) fn of_pairs(x: Factor, delta: Factor) -> Self {
        let width = x.width * (x.width - 1) / 2;
        let mut entries = Vec::with_capacity(x.entries.len() / x.width * width);
        for row in x.entries.chunks(x.width) {
            for (i, first) in row.iter().enumerate() {
                entries.extend(row[i + 1..].iter().map(|second| first * second));
            }
        }
        Self { input: Some(Factor { width, parts: 1, entries }), delta, paired: Some(x) }
    }

    /// The few numbers whose pairs are the inputs, if that is what those are.
    pub fn paired(&self) -> Option<&Factor> {
        self.paired.as_ref()
    }

    /// The inputs.
    pub fn input(&self) -> Option<&Factor> {
        self.input.as_ref()
    }

    /// The δ.
    pub fn delta(&self) -> &Factor {
        &self.delta
    }

    /// The inputs of one row, which are a single 1 if there are none.
    #[inline]
    pub fn inputs(&self, row: usize) -> &[f64] {
        self.input.as_ref().map_or(&[1.0], |input| input.row(row).0)
    }
}

/// Consecutive columns of a Jacobian, as a sum of terms of one shape.
///
/// A dense layer has one term, or two if its input is complex. Other columns have one, without an input.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Block {
    pub(crate) terms: Vec<Term>,
}

impl Block {
    pub(crate) fn plain(delta: Factor) -> Self {
        Self { terms: vec![Term { input: None, delta, paired: None }] }
    }

    /// Takes in the columns of the layer's bias, as those of one more input that is 1.
    pub(crate) fn push_bias(&mut self) {
        let inputs = self.terms.iter_mut().filter_map(|term| term.input.as_mut());
        inputs.zip([1.0, 0.0]).for_each(|(input, value)| input.push_column(value));
    }

    /// The terms.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// The number of columns. Input i and output o make column i · outputs + o.
    pub fn columns(&self) -> usize {
        self.terms[0].input().map_or(1, Factor::width) * self.terms[0].delta.width
    }

    fn factors(&self) -> impl Iterator<Item = &Factor> {
        self.terms.iter().flat_map(|term| term.input.iter().chain(&term.paired).chain([&term.delta]))
    }

    fn row(&self, row: usize) -> Vec<Complex> {
        let mut entries = vec![Complex::ZERO; self.columns()];
        for term in &self.terms {
            for (entries, input) in entries.chunks_mut(term.delta.width).zip(term.inputs(row)) {
                entries
                    .iter_mut()
                    .zip(term.delta.values(row))
                    .for_each(|(entry, delta)| *entry += input * delta);
            }
        }
        entries
    }
}

/// The derivatives of ψ on a batch: a row for each configuration and a column for each parameter.
///
/// With ψ = factor · exp(log), a row holds ∂ψ/exp(log). That is the logarithmic derivative when the
/// factor is 1, and it stays finite on a node.
#[derive(Clone, Debug, Default)]
pub struct Jacobian {
    pub(crate) amplitudes: Vec<Amplitude>,
    pub(crate) blocks: Vec<Block>,
}

impl Jacobian {
    /// The number of configurations.
    pub fn rows(&self) -> usize {
        self.amplitudes.len()
    }

    /// The number of columns, which follows the state's [`Nature`](crate::Nature).
    pub fn columns(&self) -> usize {
        self.blocks.iter().map(Block::columns).sum()
    }

    /// ψ on each configuration, whose `log` sets the unit of its row.
    pub fn amplitudes(&self) -> &[Amplitude] {
        &self.amplitudes
    }

    /// The blocks of columns, from left to right.
    #[doc(hidden)]
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The entries of one row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = Complex> {
        self.blocks.iter().flat_map(move |block| block.row(row))
    }

    /// Changes the unit of each row to exp(`units[row]`) in modulus. Its phase stays, so real rows stay real.
    #[doc(hidden)]
    pub fn rescale(&mut self, units: &[f64]) {
        for (row, (amplitude, &unit)) in self.amplitudes.iter_mut().zip(units).enumerate() {
            let scale = (amplitude.log.re - unit).exp();
            for Term { delta, .. } in self.blocks.iter_mut().flat_map(|block| &mut block.terms) {
                let length = delta.parts * delta.width;
                delta.entries[row * length..][..length].iter_mut().for_each(|entry| *entry *= scale);
            }
            amplitude.factor *= scale;
            amplitude.log.re = unit;
        }
    }

    /// Whether every entry is finite.
    #[doc(hidden)]
    pub fn is_finite(&self) -> bool {
        // Adding 1 to the exponent carries into the sign only for an infinity or a NaN. That becomes vector code.
        let carries = |all: u64, entry: &f64| all | (entry.abs().to_bits() + (1 << 52));
        let is_finite = |factor: &Factor| factor.entries.iter().fold(0, carries) >> 63 == 0;
        self.blocks.iter().flat_map(Block::factors).all(is_finite)
    }

    /// The memory that one row takes.
    pub(crate) fn row_bytes(&self) -> usize {
        self.blocks.iter().flat_map(Block::factors).map(|factor| 8 * factor.parts * factor.width).sum()
    }

    /// Makes room for so many `rows` in all.
    pub(crate) fn reserve(&mut self, rows: usize) {
        for Term { input, delta, paired } in self.blocks.iter_mut().flat_map(|block| &mut block.terms) {
            for factor in input.iter_mut().chain(paired).chain([delta]) {
                factor.entries.reserve_exact(rows * factor.parts * factor.width - factor.entries.len());
            }
        }
    }

    /// Appends the rows of `other`, which has the same blocks.
    pub(crate) fn append(mut self, other: Self) -> Self {
        if self.amplitudes.is_empty() {
            return other;
        }
        self.amplitudes.extend(other.amplitudes);
        let terms = self.blocks.iter_mut().flat_map(|block| &mut block.terms);
        for (term, other) in terms.zip(other.blocks.into_iter().flat_map(|block| block.terms)) {
            for (own, other) in [term.input.as_mut().zip(other.input), term.paired.as_mut().zip(other.paired)]
                .into_iter()
                .flatten()
            {
                own.entries.extend(other.entries);
            }
            term.delta.entries.extend(other.delta.entries);
        }
        self
    }
}
