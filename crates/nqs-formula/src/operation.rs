//! The operations of an expression, and the numbers that they act on.

/// A function of one number.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each variant is the function of its name")]
pub enum Unary {
    Negate,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Ln,
    Sqrt,
    Abs,
    Floor,
    Step,
    /// Makes a sine or a cosine zero if it is only the rounding error of its angle.
    DropRounding,
}

/// A function of two numbers.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each variant is the function of its name")]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    Number(f64),
    ImaginaryUnit,
    Variable(usize),
    /// An entry of a list: the list's variable, and the number of indices that precede this operation.
    Entry(usize, usize),
    Unary(Unary),
    Binary(Binary),
}

impl Operation {
    /// The number of values that it takes from the stack.
    pub(crate) fn operands(self) -> usize {
        match self {
            Self::Number(_) | Self::ImaginaryUnit | Self::Variable(_) => 0,
            Self::Entry(_, indices) => indices,
            Self::Unary(_) => 1,
            Self::Binary(_) => 2,
        }
    }
}

/// What an expression can be evaluated on: a plain number, or an enclosure.
pub trait Number: Copy + From<f64> {
    /// Applies a `function` to the number.
    fn unary(self, function: Unary) -> Self;
    /// Applies a `function` to the number and an `other` one.
    fn binary(self, function: Binary, other: Self) -> Self;
}

impl Number for f64 {
    fn unary(self, function: Unary) -> Self {
        match function {
            Unary::Negate => -self,
            Unary::Sin => self.sin(),
            Unary::Cos => self.cos(),
            Unary::Tan => self.tan(),
            Unary::Asin => self.asin(),
            Unary::Acos => self.acos(),
            Unary::Atan => self.atan(),
            Unary::Sinh => self.sinh(),
            Unary::Cosh => self.cosh(),
            Unary::Tanh => self.tanh(),
            Unary::Exp => self.exp(),
            Unary::Ln => self.ln(),
            Unary::Sqrt => self.sqrt(),
            Unary::Abs => self.abs(),
            Unary::Floor => self.floor(),
            Unary::DropRounding if self.abs() < 1e-14 => 0.0,
            Unary::DropRounding => self,
            Unary::Step if self.is_nan() => self,
            Unary::Step => f64::from(u8::from(self >= 0.0)),
        }
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        match function {
            Binary::Add => self + other,
            Binary::Subtract => self - other,
            Binary::Multiply => self * other,
            Binary::Divide => self / other,
            Binary::Power => self.powf(other),
            Binary::Min if self < other || self.is_nan() => self,
            Binary::Max if self > other || self.is_nan() => self,
            Binary::Min | Binary::Max => other,
        }
    }
}
