//! From the text of a formula to its operations, with the precedence of written mathematics: −t^2 is −(t²).

use nqs_core::{Error, Result};

use crate::operation::{Binary, Operation, Unary};
use crate::typos::{find_typo, suggest};

const MOST_NESTING: usize = 100;

/// The hint for a formula in which another name seems to stand for the imaginary unit.
pub const HOW_TO_WRITE_A_PHASE: &str =
    "write the imaginary unit as 1j, as in \"exp(1j*phi)\" with op = \"cdag c + h.c.\"";

/// The names of the imaginary unit in Mathematica and in Julia.
const IMAGINARY_UNITS: [&str; 2] = ["I", "im"];

const FUNCTIONS: [(&str, Operation); 18] = [
    ("sin", Operation::Unary(Unary::Sin)),
    ("cos", Operation::Unary(Unary::Cos)),
    ("tan", Operation::Unary(Unary::Tan)),
    ("asin", Operation::Unary(Unary::Asin)),
    ("acos", Operation::Unary(Unary::Acos)),
    ("atan", Operation::Unary(Unary::Atan)),
    ("sinh", Operation::Unary(Unary::Sinh)),
    ("cosh", Operation::Unary(Unary::Cosh)),
    ("tanh", Operation::Unary(Unary::Tanh)),
    ("exp", Operation::Unary(Unary::Exp)),
    ("ln", Operation::Unary(Unary::Ln)),
    ("log", Operation::Unary(Unary::Ln)),
    ("sqrt", Operation::Unary(Unary::Sqrt)),
    ("abs", Operation::Unary(Unary::Abs)),
    ("floor", Operation::Unary(Unary::Floor)),
    ("step", Operation::Unary(Unary::Step)),
    ("min", Operation::Binary(Binary::Min)),
    ("max", Operation::Binary(Binary::Max)),
];

/// The operations of `text` in postfix order. A variable with an empty name cannot be used.
pub(crate) fn parse(text: &str, variables: &[&str]) -> Result<Vec<Operation>> {
    let mut parser = Parser { text, rest: text, variables, nesting: 0, program: Vec::new() };
    parser.sum()?;
    if !parser.rest.trim().is_empty() {
        return Err(parser.expected("an operator such as *"));
    }
    Ok(parser.program)
}

/// Whether an expression can refer to `name`.
pub fn is_name(name: &str) -> bool {
    !name.is_empty() && !name.starts_with(char::is_numeric) && name.chars().all(is_in_name)
}

/// Whether a name may contain this `character`.
pub fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    variables: &'a [&'a str],
    nesting: usize,
    program: Vec<Operation>,
}

impl Parser<'_> {
    fn sum(&mut self) -> Result<()> {
        self.chain(Self::product, [("+", Binary::Add), ("-", Binary::Subtract)])
    }

    fn product(&mut self) -> Result<()> {
        self.chain(Self::signed, [("*", Binary::Multiply), ("/", Binary::Divide)])
    }

    /// Operands joined from left to right.
    fn chain(&mut self, operand: fn(&mut Self) -> Result<()>, operators: [(&str, Binary); 2]) -> Result<()> {
        operand(self)?;
        while let Some(&(_, function)) = operators.iter().find(|(symbol, _)| self.take(symbol)) {
            operand(self)?;
            self.program.push(Operation::Binary(function));
        }
        Ok(())
    }

    /// A power, with any signs before it. Powers join from right to left.
    fn signed(&mut self) -> Result<()> {
        self.nesting += 1;
        if self.nesting > MOST_NESTING {
            return Err(Error::input(
                format!("the expression is nested more than {MOST_NESTING} deep"),
                "name its parts as parameters",
            ));
        }
        if self.take("-") {
            self.signed()?;
            self.program.push(Operation::Unary(Unary::Negate));
        } else if self.take("+") {
            self.signed()?;
        } else {
            self.atom()?;
            if self.take("^") || self.take("**") {
                self.signed()?;
                self.program.push(Operation::Binary(Binary::Power));
            }
        }
        self.nesting -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if self.take("(") {
            self.sum()?;
            return self.require(")");
        }
        if self.rest.starts_with(|character: char| character.is_ascii_digit() || character == '.') {
            return self.number();
        }
        let name;
        (name, self.rest) =
            self.rest.split_at(self.rest.find(|character| !is_in_name(character)).unwrap_or(self.rest.len()));
        if name.is_empty() {
            return Err(self.expected("a number, a name or ("));
        }
        let unknown = |kind: &str, known: &[&str]| {
            Error::input(format!("`{name}` is not a known {kind}"), suggest(name, known))
        };
        let operation = if self.take("(") {
            let entry = FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
            let &(_, function) =
                entry.ok_or_else(|| unknown("function", &FUNCTIONS.map(|(name, _)| name)))?;
            self.sum()?;
            if matches!(function, Operation::Binary(_)) {
                self.require(",")?;
                self.sum()?;
            }
            self.require(")")?;
            function
        } else {
            match self.variables.iter().position(|variable| *variable == name) {
                Some(index) => self.variable(index)?,
                None if name.eq_ignore_ascii_case("pi") => Operation::Number(std::f64::consts::PI),
                None if IMAGINARY_UNITS.contains(&name) => {
                    return Err(Error::input(
                        format!("`{name}` has no meaning in a formula"),
                        HOW_TO_WRITE_A_PHASE,
                    ));
                }
                None => {
                    let visible = self.variables.iter().copied().filter(|variable| !variable.is_empty());
                    return Err(unknown("parameter", &visible.chain(["pi"]).collect::<Vec<_>>()));
                }
            }
        };
        self.program.push(operation);
        Ok(())
    }

    /// The variable of this number, with any indices that follow.
    fn variable(&mut self, number: usize) -> Result<Operation> {
        let mut indices = 0;
        while self.take("[") {
            self.sum()?;
            self.require("]")?;
            indices += 1;
        }
        Ok(if indices == 0 { Operation::Variable(number) } else { Operation::Entry(number, indices) })
    }

    fn number(&mut self) -> Result<()> {
        let digits = |text: &str| {
            text.find(|character: char| !character.is_ascii_digit() && character != '.').unwrap_or(text.len())
        };
        let mut length = digits(self.rest);
        if let Some(exponent) = self.rest[length..].strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                length = self.rest.len() - unsigned.len() + digits(unsigned);
            }
        }
        self.program
            .push(Operation::Number(self.rest[..length].parse().map_err(|_| self.expected("a number"))?));
        let word = self.rest[length..].split(|character| !is_in_name(character)).next().unwrap_or_default();
        if ["i", "j", "im"].contains(&word) {
            self.program.extend([Operation::ImaginaryUnit, Operation::Binary(Binary::Multiply)]);
            length += word.len();
        }
        self.rest = &self.rest[length..];
        Ok(())
    }

    /// Skips spaces, and `symbol` if it comes next.
    fn take(&mut self, symbol: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn require(&mut self, symbol: &str) -> Result<()> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(&format!("\"{symbol}\""))) }
    }

    fn expected(&self, what: &str) -> Error {
        let read = &self.text[..self.text.len() - self.rest.len()];
        if let Some(typo) =
            find_typo(&self.text[self.text.floor_char_boundary(read.len().saturating_sub(1))..])
        {
            return typo;
        }
        let place = match self.rest.trim() {
            "" => "at its end".to_owned(),
            rest => format!("before \"{rest}\""),
        };
        Error::input(
            format!("\"{}\" needs {what} {place}", self.text),
            "write a formula such as \"-J * (1 + 0.5 * cos(2*t))\"",
        )
    }
}
