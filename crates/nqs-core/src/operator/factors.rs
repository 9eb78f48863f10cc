//! Parsing sums of words of named factors, such as `"cdag_up c_up + h.c."`.

use crate::{Complex, Error, Result};

const MAX_POWER: usize = 64;

/// The factors that can be written without spaces between them, as in "XYZ".
const LETTERS: [&str; 6] = ["I", "X", "Y", "Z", "P", "M"];

/// The names of the other factors of all spaces.
const NAMES: [&str; 20] = [
    "Sx",
    "Sy",
    "Sz",
    "Sp",
    "Sm",
    "n",
    "n_up",
    "n_down",
    "double",
    "cdag",
    "c",
    "cdag_up",
    "c_up",
    "cdag_down",
    "c_down",
    "bdag",
    "b",
    "hop",
    "current",
    "1j",
];

/// A named operator raised to a power.
#[derive(Clone, Copy)]
pub(super) struct Factor {
    /// One of [`LETTERS`] or [`NAMES`].
    pub(super) name: &'static str,
    pub(super) power: usize,
}

impl Factor {
    /// The number of sites that the factor acts on.
    pub(super) fn sites(self) -> usize {
        match self.name {
            "1j" => 0,
            "hop" | "current" => 2,
            _ => 1,
        }
    }
}

/// One word of a sum: a coefficient times a product of factors.
#[derive(Clone)]
pub(super) struct Product<F = Factor> {
    pub(super) coefficient: Complex,
    pub(super) factors: Vec<F>,
    /// Whether the word stands for the Hermitian conjugate of the product.
    pub(super) is_conjugate: bool,
}

impl Product {
    pub(super) fn sites(&self) -> usize {
        self.factors.iter().map(|factor| factor.sites()).sum()
    }
}

/// Splits `op` at + and −, and gives each word with its sign.
fn signed_words(op: &str) -> impl Iterator<Item = (f64, &str)> {
    let op = op.trim_start();
    let is_signed = op.starts_with(['+', '-']);
    let signs = op.matches(['+', '-']).map(|sign| if sign == "-" { -1.0 } else { 1.0 });
    let words = op.split(['+', '-']).skip(usize::from(is_signed)).map(str::trim);
    (!is_signed).then_some(1.0).into_iter().chain(signs).zip(words)
}

/// Whether `word` is `h.c.`, in any case and with or without the dots.
fn is_conjugate(word: &str) -> bool {
    word.replace(['.', ' '], "").eq_ignore_ascii_case("hc")
}

/// Whether `op` contains a named factor such as `Sx`, rather than only Pauli letters.
pub(super) fn is_named(op: &str) -> bool {
    op.split(['+', '-', '^', ' ']).filter_map(name_of).any(|name| !LETTERS.contains(&name))
}

fn name_of(text: &str) -> Option<&'static str> {
    LETTERS.into_iter().chain(NAMES).find(|name| name.eq_ignore_ascii_case(text))
}

/// Parses `op`, whose factors must be among the `known` names. `system` describes the space in error
/// messages.
pub(super) fn parse(op: &str, system: &str, known: &[&str]) -> Result<Vec<Product>> {
    let malformed = |cause: String| {
        let hint = format!(
            "write a factor for each site, with spaces between, out of {}; join words by + or -; a number goes in the coefficient",
            known.join(", ")
        );
        Error::input(cause, hint).about("op")
    };
    let factor = |text: &str| {
        let (name, power) = text.split_once('^').unwrap_or((text, "1"));
        let Some(name) = name_of(name).filter(|name| *name == "I" || known.contains(name)) else {
            return Err(malformed(if is_pauli_word(text) {
                format!("\"{text}\" is a Pauli word, which is for spins ½ and not for {system}")
            } else {
                format!("\"{text}\" in \"{op}\" is not an operator of {system}")
            }));
        };
        let power = power.parse().ok().filter(|power| (1..=MAX_POWER).contains(power));
        let invalid_power =
            || malformed(format!("the power in \"{text}\" is not a whole number from 1 to {MAX_POWER}"));
        Ok(Factor { name, power: power.ok_or_else(invalid_power)? })
    };
    let factors_of = |word: &str| {
        let mut factors = Vec::new();
        for text in word.split_whitespace() {
            if known.contains(&"X") && is_pauli_word(text) {
                factors.extend((0..text.len()).map(|at| factor(&text[at..=at])));
            } else {
                factors.push(factor(text));
            }
        }
        factors.into_iter().collect()
    };
    parse_sum(op, factors_of, Product::sites, malformed)
}

fn is_pauli_word(text: &str) -> bool {
    text.chars().all(|letter| "IXYZPM".contains(letter.to_ascii_uppercase()))
}

/// Multiplies each word of `op` by the imaginary unit. A following `h.c.` then conjugates that factor too.
pub fn times_imaginary_unit(op: &str) -> String {
    let multiplied = |(sign, word): (f64, &str)| {
        format!(
            "{} {}{word} ",
            if sign < 0.0 { "-" } else { "+" },
            if is_conjugate(word) { "" } else { "1j " }
        )
    };
    signed_words(op).map(multiplied).collect::<String>().trim_matches(['+', ' ']).to_owned()
}

/// Parses `op` into words, and expands each `h.c.` into the conjugates of the words since the previous one.
/// All words must act on the same number of `sites`.
pub(super) fn parse_sum<F: Clone>(
    op: &str,
    parse_factors: impl Fn(&str) -> Result<Vec<F>>,
    sites: impl Fn(&Product<F>) -> usize,
    malformed: impl Fn(String) -> Error,
) -> Result<Vec<Product<F>>> {
    let mut products = Vec::<Product<F>>::new();
    let mut first_unconjugated = 0;
    for (sign, word) in signed_words(op) {
        if word.is_empty() || is_conjugate(word) && first_unconjugated == products.len() {
            return Err(malformed(format!("a word is missing in \"{op}\"")));
        }
        if is_conjugate(word) {
            let conjugate = |product: &Product<F>| Product {
                coefficient: sign * product.coefficient,
                is_conjugate: true,
                ..product.clone()
            };
            products.extend(products[first_unconjugated..].iter().map(conjugate).collect::<Vec<_>>());
            first_unconjugated = products.len();
        } else {
            products.push(Product {
                coefficient: sign.into(),
                factors: parse_factors(word)?,
                is_conjugate: false,
            });
        }
    }
    if products.iter().any(|product| sites(product) != sites(&products[0])) {
        let cause = format!("the words of \"{op}\" differ in length");
        return Err(Error::input(cause, "pad them with I, or make them separate terms").about("op"));
    }
    Ok(products)
}

/// Repeats each one-site word of `op` over `sites` sites: `"X + Z"` on three sites becomes `"XXX + ZZZ"`. Any
/// other `op` is returned unchanged.
pub fn on_every_site(op: &str, sites: usize) -> String {
    let is_single = |word: &str| match word.split('^').next().and_then(name_of) {
        Some(name) => !word.contains(' ') && Factor { name, power: 1 }.sites() == 1,
        None => word.len() == 1,
    };
    if op.len() >= 64 || !signed_words(op).all(|(_, word)| is_conjugate(word) || is_single(word)) {
        return op.to_owned();
    }
    let separator = if is_named(op) { " " } else { "" };
    let repeated = signed_words(op).enumerate().map(|(index, (sign, word))| {
        let sign = if sign < 0.0 {
            " - "
        } else if index > 0 {
            " + "
        } else {
            ""
        };
        format!("{sign}{}", vec![word; if is_conjugate(word) { 1 } else { sites }].join(separator))
    });
    repeated.collect()
}
