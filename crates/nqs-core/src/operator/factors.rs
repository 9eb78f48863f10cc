//! Reading words of named factors, such as `"cdag_up c_up + h.c."`.

use crate::{Error, Result};

const HIGHEST_POWER: usize = 64;

/// Every name that some space knows.
const NAMES: [&str; 21] = [
    "I",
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

/// A named operator to some power.
#[derive(Clone, Copy)]
pub(super) struct Factor {
    /// One of [`NAMES`].
    pub(super) name: &'static str,
    pub(super) power: usize,
}

impl Factor {
    /// The sites of a list that it takes.
    pub(super) fn sites(self) -> usize {
        match self.name {
            "1j" => 0,
            "hop" | "current" => 2,
            _ => 1,
        }
    }
}

/// One word of a sum.
#[derive(Clone)]
pub(super) struct Product<F = Factor> {
    pub(super) coefficient: f64,
    pub(super) factors: Vec<F>,
    /// Whether the Hermitian conjugate of the factors' product is meant.
    pub(super) is_conjugate: bool,
}

impl Product {
    pub(super) fn sites(&self) -> usize {
        self.factors.iter().map(|factor| factor.sites()).sum()
    }
}

/// The words of `op`, each with the sign before it.
fn signed_words(op: &str) -> impl Iterator<Item = (f64, &str)> {
    let op = op.trim_start();
    let is_signed = op.starts_with(['+', '-']);
    let signs = op.matches(['+', '-']).map(|sign| if sign == "-" { -1.0 } else { 1.0 });
    let words = op.split(['+', '-']).skip(usize::from(is_signed)).map(str::trim);
    (!is_signed).then_some(1.0).into_iter().chain(signs).zip(words)
}

/// Whether a `word` stands for the conjugates of the words before it.
fn is_conjugate(word: &str) -> bool {
    word.replace(['.', ' '], "").eq_ignore_ascii_case("hc")
}

/// Whether `op` begins with a named factor, which no Pauli word does.
pub(super) fn is_named(op: &str) -> bool {
    op.split(['+', '-', '^', ' ']).filter_map(name_of).any(|name| name != "I")
}

fn name_of(text: &str) -> Option<&'static str> {
    NAMES.into_iter().find(|name| name.eq_ignore_ascii_case(text))
}

/// The words of `op`, whose factors must be among the `known` ones of the `system`.
pub(super) fn parse(op: &str, system: &str, known: &[&str]) -> Result<Vec<Product>> {
    let malformed = |cause: String| {
        let mend = format!(
            "write a factor for each site, with spaces between, out of {}; join words by + or -; a number goes in the coefficient",
            known.join(", ")
        );
        Error::input(cause, mend).about("op")
    };
    let factor = |text: &str| {
        let (name, power) = text.split_once('^').unwrap_or((text, "1"));
        let Some(name) = name_of(name).filter(|name| *name == "I" || known.contains(name)) else {
            let is_pauli = text.chars().all(|letter| "IXYZPM".contains(letter.to_ascii_uppercase()));
            return Err(malformed(if is_pauli && system != "spins ½" {
                format!("\"{text}\" is a Pauli word, which is for spins ½ and not for {system}")
            } else {
                format!("\"{text}\" in \"{op}\" is not an operator of {system}")
            }));
        };
        let power = power.parse().ok().filter(|power| (1..=HIGHEST_POWER).contains(power));
        let misfit =
            || malformed(format!("the power in \"{text}\" is no whole number from 1 to {HIGHEST_POWER}"));
        Ok(Factor { name, power: power.ok_or_else(misfit)? })
    };
    read_sum(op, |word| word.split_whitespace().map(factor).collect(), Product::sites, malformed)
}

/// The words of `op`, with each `h.c.` written out. All must take the same number of `sites`.
pub(super) fn read_sum<F: Clone>(
    op: &str,
    read_factors: impl Fn(&str) -> Result<Vec<F>>,
    sites: impl Fn(&Product<F>) -> usize,
    malformed: impl Fn(String) -> Error,
) -> Result<Vec<Product<F>>> {
    let (mut products, mut unconjugated) = (Vec::<Product<F>>::new(), 0);
    for (sign, word) in signed_words(op) {
        if word.is_empty() || is_conjugate(word) && unconjugated == products.len() {
            return Err(malformed(format!("a word is missing in \"{op}\"")));
        }
        if is_conjugate(word) {
            let conjugate = |own: &Product<F>| Product {
                coefficient: sign * own.coefficient,
                is_conjugate: true,
                ..own.clone()
            };
            products.extend(products[unconjugated..].iter().map(conjugate).collect::<Vec<_>>());
            unconjugated = products.len();
        } else {
            products.push(Product { coefficient: sign, factors: read_factors(word)?, is_conjugate: false });
        }
    }
    if products.iter().any(|product| sites(product) != sites(&products[0])) {
        let cause = format!("the words of \"{op}\" differ in length");
        return Err(Error::input(cause, "pad them with I, or make them separate terms").about("op"));
    }
    Ok(products)
}

/// `op` with each word repeated over so many `sites`, if its words act on one site.
#[doc(hidden)]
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
