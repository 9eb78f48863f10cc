//! Parsing operators on spins ½, such as `"XX + YY"` or `"Sp Sm + h.c."`.

use super::factors::{self, Factor, Product};
use super::word::Letter;
use crate::{Complex, Error, Result};

/// Each factor n doubles the number of words, so a product may have only this many.
const MOST_NUMBERS: usize = 16;

/// The factors that act on a spin ½.
pub(super) const SPIN_HALF_FACTORS: [&str; 12] =
    ["Sx", "Sy", "Sz", "Sp", "Sm", "n", "X", "Y", "Z", "P", "M", "1j"];

/// A word before it is placed on sites. A factor of `None` is the identity.
pub(super) type ParsedWord = Product<Option<Letter>>;

/// Parses `op` into one or more words of equal length.
pub(super) fn parse(op: &str) -> Result<Vec<ParsedWord>> {
    if factors::is_named(op) { parse_named(op) } else { parse_letters(op) }
}

/// Parses words of named factors, such as `"Sx Sx + Sy Sy"`, where S = σ/2 and n = (1 + Z)/2.
fn parse_named(op: &str) -> Result<Vec<ParsedWord>> {
    let to_letters = |Factor { name, power }: Factor| {
        let scale: f64 = if name.starts_with('S') { 0.5 } else { 1.0 };
        let pauli = |letter| vec![(scale.powi(power as i32), (power % 2 == 1).then_some(letter))];
        let ladder = |letter| vec![(f64::from(u8::from(power == 1)), Some(letter))];
        match name {
            "Sx" | "X" => pauli(Letter::X),
            "Sy" | "Y" => pauli(Letter::Y),
            "Sz" | "Z" => pauli(Letter::Z),
            "Sp" | "P" => ladder(Letter::P),
            "Sm" | "M" => ladder(Letter::M),
            "n" => vec![(0.5, None), (0.5, Some(Letter::Z))],
            _ => vec![(1.0, None)],
        }
    };
    let mut all_words = Vec::new();
    for Product { coefficient, factors, is_conjugate } in factors::parse(op, "spins ½", &SPIN_HALF_FACTORS)?
    {
        if factors.iter().filter(|factor| factor.name == "n").count() > MOST_NUMBERS {
            let cause = format!("a product has more than {MOST_NUMBERS} factors n");
            return Err(Error::input(cause, "use a shorter word").about("op"));
        }
        let (units, factors): (Vec<Factor>, _) = factors.into_iter().partition(|factor| factor.name == "1j");
        let unit = if is_conjugate { -Complex::I } else { Complex::I };
        let phase = unit.powu(units.iter().map(|unit| unit.power as u32).sum());
        let mut words =
            vec![ParsedWord { coefficient: coefficient * phase, factors: Vec::new(), is_conjugate }];
        for letters in factors.into_iter().map(to_letters) {
            let times = |mut word: ParsedWord, (weight, letter): (f64, Option<Letter>)| {
                word.coefficient *= weight;
                word.factors.push(letter);
                word
            };
            let (last, others) = (letters[letters.len() - 1], &letters[..letters.len() - 1]);
            let more: Vec<ParsedWord> = others
                .iter()
                .flat_map(|&letter| words.iter().map(move |word| times(word.clone(), letter)))
                .collect();
            words = words.into_iter().map(|word| times(word, last)).chain(more).collect();
        }
        all_words.extend(words);
    }
    Ok(all_words)
}

/// Parses words of single letters, such as `"XX + YY"`.
fn parse_letters(op: &str) -> Result<Vec<ParsedWord>> {
    let malformed = |cause: String| {
        let hint = "write words of I, X, Y, Z, P and M, joined by + or -, such as \"XX + YY\"; a number goes in the coefficient";
        Error::input(cause, hint).about("op")
    };
    let letter = |character: char| match character.to_ascii_uppercase() {
        'I' => Ok(None),
        'X' => Ok(Some(Letter::X)),
        'Y' => Ok(Some(Letter::Y)),
        'Z' => Ok(Some(Letter::Z)),
        'P' => Ok(Some(Letter::P)),
        'M' => Ok(Some(Letter::M)),
        _ => Err(malformed(format!("{character:?} in \"{op}\" is not an operator"))),
    };
    factors::parse_sum(op, |word| word.chars().map(letter).collect(), |word| word.factors.len(), malformed)
}
