//! The Jacobian ∂ψ(x)/∂θ of a batch, stored in Kronecker form where possible.
//!
//! For a dense layer z = x W, the derivative by Wᵢₒ is xᵢδₒ, where δ is the derivative by z. Storing x and δ takes far
//! less memory than storing their product, and makes the Gram matrices of SR and MinSR cheaper.

use nqs_core::{Amplitude, Complex, Error, Result};

use crate::Nature;
use crate::scalar::add_row;

/// The real part and the optional imaginary part of a matrix, both row-major.
pub(crate) type Parts = (Vec<f64>, Option<Vec<f64>>);

/// One factor of a Kronecker product: a real or complex matrix with one row per configuration.
///
/// A complex row is stored as its real parts followed by its imaginary parts, so that only real matrix products are
/// needed.
#[derive(Clone, Debug)]
pub struct Factor {
    width: usize,
    parts: usize,
    entries: Vec<f64>,
}

impl Factor {
    /// Joins `matrices` side by side. They have the same number of `rows`, and are all real or all complex.
    pub(crate) fn new(rows: usize, mut matrices: Vec<Parts>) -> Self {
        let width = matrices.iter().map(|(re, _)| re.len() / rows).sum();
        if let [(re, None)] = &mut matrices[..] {
            return Self { width, parts: 1, entries: std::mem::take(re) };
        }
        let parts = if matrices[0].1.is_some() { 2 } else { 1 };
        let mut entries = Vec::with_capacity(rows * parts * width);
        for line in 0..rows * parts {
            for (re, im) in &matrices {
                let part = im.as_ref().filter(|_| line % parts == 1).unwrap_or(re);
                let columns = re.len() / rows;
                entries.extend_from_slice(&part[line / parts * columns..][..columns]);
            }
        }
        Self { width, parts, entries }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of real numbers per entry: 1 for a real matrix, and 2 for a complex one.
    pub fn parts(&self) -> usize {
        self.parts
    }

    /// All numbers, ordered by row, then by real or imaginary part, and then by column.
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

    /// Joins `factors` that have the same numbers of rows and parts.
    fn side_by_side(factors: &[&Self]) -> Self {
        let mut entries = Vec::with_capacity(factors.iter().map(|factor| factor.entries.len()).sum());
        for line in 0..factors[0].entries.len() / factors[0].width {
            for factor in factors {
                entries.extend_from_slice(&factor.entries[line * factor.width..][..factor.width]);
            }
        }
        Self { width: factors.iter().map(|factor| factor.width).sum(), parts: factors[0].parts, entries }
    }

    /// Multiplies a row by `scale`, which must be real for a real matrix.
    fn scale_row(&mut self, row: usize, scale: Complex) {
        let length = self.parts * self.width;
        let entries = &mut self.entries[row * length..][..length];
        if self.parts == 1 || scale.im == 0.0 {
            return entries.iter_mut().for_each(|entry| *entry *= scale.re);
        }
        let (re, im) = entries.split_at_mut(self.width);
        for (re, im) in re.iter_mut().zip(im) {
            (*re, *im) = (*re * scale.re - *im * scale.im, *re * scale.im + *im * scale.re);
        }
    }

    /// Appends a constant column to a real matrix.
    fn push_column(&mut self, value: f64) {
        let mut entries = Vec::with_capacity(self.entries.len() / self.width * (self.width + 1));
        for row in self.entries.chunks(self.width) {
            entries.extend_from_slice(row);
            entries.push(value);
        }
        self.width += 1;
        self.entries = entries;
    }
}

/// Columns of a Jacobian of the form x ⊗ δ in each row, with a real input x. Without an input, they are δ itself.
#[derive(Clone, Debug)]
pub struct KroneckerTerm {
    pub(crate) input: Option<Factor>,
    pub(crate) delta: Factor,
    pub(crate) paired: Option<Factor>,
}

impl KroneckerTerm {
    /// The term whose inputs are the products xᵢxⱼ for all i < j, as in a Jastrow factor. `x` is real.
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

    /// The vector x, if the inputs are its products xᵢxⱼ.
    pub fn paired(&self) -> Option<&Factor> {
        self.paired.as_ref()
    }

    /// The input x of the layer.
    pub fn input(&self) -> Option<&Factor> {
        self.input.as_ref()
    }

    /// The derivative δ by the output of the layer.
    pub fn delta(&self) -> &Factor {
        &self.delta
    }

    /// One row of the input, or a single 1 if the term has no input.
    #[inline]
    pub fn inputs(&self, row: usize) -> &[f64] {
        self.input.as_ref().map_or(&[1.0], |input| input.row(row).0)
    }
}

/// Consecutive columns of a Jacobian, as a sum of terms of equal shape.
///
/// A dense layer has one term for each token that it is applied to, or two if its input is complex. Columns without a
/// Kronecker form have one term with no input.
#[derive(Clone, Debug)]
pub struct Block {
    pub(crate) terms: Vec<KroneckerTerm>,
}

impl Block {
    /// A block whose entries are stored in full.
    pub(crate) fn plain(delta: Factor) -> Self {
        Self { terms: vec![KroneckerTerm { input: None, delta, paired: None }] }
    }

    /// Appends the columns of the layer's bias. A bias is the weight of an extra input that equals 1.
    /// Only the first `real_terms` have real parts as their inputs.
    pub(crate) fn push_bias(&mut self, real_terms: usize) {
        let inputs = self.terms.iter_mut().filter_map(|term| term.input.as_mut());
        inputs
            .enumerate()
            .for_each(|(term, input)| input.push_column(if term < real_terms { 1.0 } else { 0.0 }));
    }

    /// The terms whose sum is the block.
    pub fn terms(&self) -> &[KroneckerTerm] {
        &self.terms
    }

    /// The number of columns. Input i and output o belong to column i · outputs + o.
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

/// The derivatives of ψ on a batch, with one row per configuration and one column per parameter.
///
/// With ψ = factor · exp(log), a row holds ∂ψ/∂θₖ divided by exp(log). If the factor is 1, these are the usual
/// log-derivatives Oₖ = ∂ ln ψ/∂θₖ. Unlike Oₖ, they stay finite on a node of ψ.
#[derive(Clone, Debug, Default)]
pub struct Jacobian {
    pub(crate) amplitudes: Vec<Amplitude>,
    pub(crate) blocks: Vec<Block>,
}

impl Jacobian {
    /// Builds a Jacobian from derivatives that were computed without burn, to implement
    /// [`Variational::jacobian`](crate::Variational::jacobian).
    ///
    /// `entries` is a row-major matrix with one row for each of the `amplitudes`. With ψ = factor · exp(log), entry k
    /// of a row is ∂factor/∂θₖ + factor · ∂log/∂θₖ. For an [`Amplitude::from_log`], that is Oₖ = ∂ ln ψ/∂θₖ.
    ///
    /// `nature` must be that of the state. `columns` is the number of complex parameters of a holomorphic state, and
    /// the number of real numbers in θ for any other.
    ///
    /// ```
    /// use nqs_core::{Amplitude, Complex};
    /// use nqs_models::{Jacobian, Nature};
    ///
    /// // ψ(x) = exp(a x₀ + b x₁) has O = (x₀, x₁). Here a = 0.5 and b = 0.25, on x = (1, 1) and x = (1, −1).
    /// let amplitudes = [0.75, 0.25].map(|log| Amplitude::from_log(Complex::from(log)));
    /// let entries = [1.0, 1.0, 1.0, -1.0].map(Complex::from);
    /// let jacobian = Jacobian::from_rows(Nature::Real, amplitudes.into(), 2, &entries)?;
    /// assert_eq!((jacobian.rows(), jacobian.columns()), (2, 2));
    /// # Ok::<(), nqs_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there are no columns, the number of entries is wrong, a value is not finite, or a state of [`Nature::Real`]
    /// has a complex entry or factor.
    pub fn from_rows(
        nature: Nature,
        amplitudes: Vec<Amplitude>,
        columns: usize,
        entries: &[Complex],
    ) -> Result<Self> {
        let rows = amplitudes.len();
        if columns == 0 {
            return Err(Error::input("the Jacobian has no columns", "give it one column for each parameter"));
        }
        if rows.checked_mul(columns) != Some(entries.len()) {
            return Err(Error::input(
                format!(
                    "a Jacobian of {rows} rows and {columns} columns was given {} entries",
                    entries.len()
                ),
                "give one row for each amplitude, and in each row one entry for each parameter",
            ));
        }
        let parts = if nature == Nature::Real { 1 } else { 2 };
        let mut stored = Vec::with_capacity(parts * entries.len());
        for (index, (amplitude, row)) in amplitudes.iter().zip(entries.chunks(columns)).enumerate() {
            if !amplitude.is_finite() || !row.iter().all(|entry| entry.is_finite()) {
                return Err(Error::numerical(
                    format!("the amplitude or a derivative in row {index} of the Jacobian is not finite"),
                    "give exact zeros as a factor of the amplitude, not as a logarithm",
                ));
            }
            stored.extend(row.iter().map(|entry| entry.re));
            if nature != Nature::Real {
                stored.extend(row.iter().map(|entry| entry.im));
            } else if row.iter().chain([&amplitude.factor]).any(|value| value.im != 0.0) {
                return Err(Error::input(
                    format!(
                        "the state is declared real, but row {index} of its Jacobian has a complex entry or factor"
                    ),
                    "use `Nature::NonHolomorphic` or `Nature::Holomorphic`",
                ));
            }
        }
        let delta = Factor { width: columns, parts, entries: stored };
        Ok(Self { amplitudes, blocks: vec![Block::plain(delta)] })
    }

    /// The number of configurations.
    pub fn rows(&self) -> usize {
        self.amplitudes.len()
    }

    /// The number of columns, which depends on the state's [`Nature`].
    pub fn columns(&self) -> usize {
        self.blocks.iter().map(Block::columns).sum()
    }

    /// ψ on each configuration. Each row has been divided by exp(`log`) of its amplitude.
    pub fn amplitudes(&self) -> &[Amplitude] {
        &self.amplitudes
    }

    /// The entries of one row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = Complex> {
        self.blocks.iter().flat_map(move |block| block.row(row))
    }
}

#[doc(hidden)]
impl Jacobian {
    /// The blocks of columns, from left to right.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// Sets the real part of each amplitude's `log` to `units[row]`, and rescales its factor and its row to match.
    /// The phase is not touched, so real rows stay real.
    pub fn rescale(&mut self, units: &[f64]) {
        for (row, (amplitude, &unit)) in self.amplitudes.iter_mut().zip(units).enumerate() {
            let scale = (amplitude.log.re - unit).exp();
            for KroneckerTerm { delta, .. } in self.blocks.iter_mut().flat_map(|block| &mut block.terms) {
                delta.scale_row(row, scale.into());
            }
            amplitude.factor *= scale;
            amplitude.log.re = unit;
        }
    }

    /// Multiplies each column by one of the `scales`. That destroys the Kronecker form, so the rows are written out.
    pub fn scale_columns(&mut self, mut scales: &[f64]) {
        let rows = self.rows();
        for block in &mut self.blocks {
            let (width, parts) = (block.columns(), block.terms[0].delta.parts);
            let mut entries = vec![0.0; rows * parts * width];
            for (line, entries) in entries.chunks_mut(width).enumerate() {
                for term in &block.terms {
                    let delta = &term.delta.entries[line * term.delta.width..][..term.delta.width];
                    for (entries, input) in entries.chunks_mut(delta.len()).zip(term.inputs(line / parts)) {
                        add_row(entries, *input, delta);
                    }
                }
                entries.iter_mut().zip(scales).for_each(|(entry, scale)| *entry *= scale);
            }
            scales = &scales[width..];
            *block = Block::plain(Factor { width, parts, entries });
        }
    }

    /// Whether every entry is finite.
    pub fn is_finite(&self) -> bool {
        // Adding 1 to the exponent bits carries into the sign bit only for ∞ or NaN. This test vectorises.
        let carries = |all: u64, entry: &f64| all | (entry.abs().to_bits() + (1 << 52));
        let is_finite = |factor: &Factor| factor.entries.iter().fold(0, carries) >> 63 == 0;
        self.blocks.iter().flat_map(Block::factors).all(is_finite)
    }

    /// The Jacobian of Σₖ cₖψₖ by the parameters of each ψₖ and then by the `coefficients` cₖ, from those of the `terms`.
    pub(crate) fn of_sum(terms: Vec<Self>, coefficients: &[Complex], nature: Nature) -> Self {
        let rows = terms[0].rows();
        let largest =
            |row: usize| terms.iter().map(|term| term.amplitudes[row].log.re).fold(f64::MIN, f64::max);
        let mut amplitudes: Vec<_> =
            (0..rows).map(|row| Amplitude { factor: Complex::ZERO, log: largest(row).into() }).collect();
        let mut by_coefficient = vec![Complex::ZERO; rows * terms.len()];
        let mut blocks = Vec::new();
        for (index, (mut term, coefficient)) in terms.into_iter().zip(coefficients).enumerate() {
            for (row, (sum, amplitude)) in amplitudes.iter_mut().zip(&term.amplitudes).enumerate() {
                let scale = (amplitude.log - sum.log).exp();
                by_coefficient[row * coefficients.len() + index] = scale * amplitude.factor;
                sum.factor += coefficient * scale * amplitude.factor;
                let deltas =
                    term.blocks.iter_mut().flat_map(|block| &mut block.terms).map(|term| &mut term.delta);
                deltas.for_each(|delta| delta.scale_row(row, coefficient * scale));
            }
            blocks.append(&mut term.blocks);
        }
        let (re, im) = by_coefficient.iter().map(|entry| (entry.re, entry.im)).unzip();
        blocks.push(Block::plain(Factor::new(rows, vec![(re, (nature != Nature::Real).then_some(im))])));
        let is_plain = |block: &Block| block.terms[0].input.is_none();
        let join = |run: &[Block]| match run {
            [block] => block.clone(),
            _ => Block::plain(Factor::side_by_side(
                &run.iter().map(|block| &block.terms[0].delta).collect::<Vec<_>>(),
            )),
        };
        Self { amplitudes, blocks: blocks.chunk_by(|a, b| is_plain(a) && is_plain(b)).map(join).collect() }
    }

    /// The memory of one row, in bytes.
    pub(crate) fn row_bytes(&self) -> usize {
        self.blocks.iter().flat_map(Block::factors).map(|factor| 8 * factor.parts * factor.width).sum()
    }

    /// Reserves memory for a total of `rows` rows.
    pub(crate) fn reserve(&mut self, rows: usize) {
        for KroneckerTerm { input, delta, paired } in
            self.blocks.iter_mut().flat_map(|block| &mut block.terms)
        {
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
            for (factor, other) in
                [term.input.as_mut().zip(other.input), term.paired.as_mut().zip(other.paired)]
                    .into_iter()
                    .flatten()
            {
                factor.entries.extend(other.entries);
            }
            term.delta.entries.extend(other.delta.entries);
        }
        self
    }
}
