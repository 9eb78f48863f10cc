//! Terms and formulas that a physicist may mean differently, such as `t` for the hopping or `i` for the imaginary unit.

use std::fmt;

use nqs_engine::Fault;
use nqs_formula::{Expansion, Factor, HOW_TO_WRITE_A_PHASE, Summands};

const SITES: [(&str, Factor); 2] = [("i", Factor::FirstSite), ("j", Factor::SecondSite)];

/// A term or formula that is valid, but may not say what its author meant.
#[derive(Debug)]
pub(crate) struct Misreading {
    /// The key of the formula, how it is read, and what to write instead.
    pub(crate) fault: Fault,
    /// Whether the formula is almost surely wrong. Otherwise it only deserves a note.
    pub(crate) is_refused: bool,
}

impl Misreading {
    fn refusal(key: &str, cause: String, hint: impl Into<String>) -> Self {
        Self { fault: Fault::new(key, cause, hint), is_refused: true }
    }

    fn doubt(key: &str, cause: String, hint: impl Into<String>) -> Self {
        Self { fault: Fault::new(key, cause, hint), is_refused: false }
    }

    /// The formula at `key` uses the time under this `name`, in a file where no stage evolves.
    pub(super) fn time_without_evolution(name: &str, key: &str) -> Self {
        let cause = format!("`{name}` is the time, and no stage evolves, so it is always 0");
        let hint = if name == "t" {
            "if you mean the hopping, define it under [parameters], as in t = 1"
        } else {
            "add an \"evolve\" stage, or write the value that you mean"
        };
        Self::refusal(key, cause, hint)
    }

    /// The parameter `t` is the argument of a function at `key`, in a file that evolves.
    pub(super) fn parameter_in_place_of_time(key: &str) -> Self {
        let cause =
            "`t` is read as the parameter of that name, so this function of it is constant".to_owned();
        Self::doubt(key, cause, "if you mean the time, write `time`")
    }

    /// The time `t` is a factor of the coefficient at `key`, whose term is a hopping or an exchange.
    pub(super) fn time_in_place_of_hopping(key: &str) -> Self {
        let hint = "if you mean the hopping, define it under [parameters], as in t = 1; if you mean the time, write \
            `time` to avoid this note";
        Self::doubt(key, "`t` is read as the time, which starts at 0 in each stage".to_owned(), hint)
    }

    /// Looks for `i` or `j` that stands for √−1 in an exponential.
    pub(super) fn site_in_exponent(expansion: &Expansion, key: &str) -> Option<Self> {
        let real_exponents =
            || expansion.exponents.iter().filter(|exponent| !exponent.has(&[Factor::ImaginaryUnit]));
        let cases = || real_exponents().flat_map(|&exponent| SITES.map(|site| (exponent, site)));
        if let Some((_, (name, _))) = cases().find(|(exponent, (_, site))| exponent.has(&[*site, Factor::Pi]))
        {
            let cause = format!(
                "`{name}` is the number of a site, not the imaginary unit, so this `exp` is no phase"
            );
            let hint = format!(
                "{HOW_TO_WRITE_A_PHASE}; write an alternating sign as \"cos(pi*{name})\", and a real exponential as \
                 \"exp(pi)^{name}\""
            );
            return Some(Self::refusal(key, cause, hint));
        }
        let is_product_of_sites = |exponent: Summands| exponent.has(&[Factor::FirstSite, Factor::SecondSite]);
        let (_, (name, _)) = cases().find(|&(exponent, (_, site))| {
            let is_scaled = exponent.has(&[site, Factor::Other]) || exponent.has(&[site, Factor::Time]);
            is_product_of_sites(exponent) || is_scaled && !has_both_sites(exponent)
        })?;
        let cause = format!(
            "`{name}` is read as the number of a site, not as the imaginary unit, so this `exp` is real"
        );
        Some(Self::doubt(key, cause, format!("if you mean a phase, {HOW_TO_WRITE_A_PHASE}")))
    }

    /// Looks for `i` or `j` alone as a factor of a coupling between sites, as in "cos(phi) + i*sin(phi)" or "-j".
    pub(super) fn site_as_factor(expansion: &Expansion, key: &str) -> Option<Self> {
        let whole = expansion.whole;
        let (name, _) = SITES.into_iter().find(|&(_, site)| whole.has(&[site]) && !has_both_sites(whole))?;
        let cause =
            format!("`{name}` is read as the number of a site, so this coupling grows along the lattice");
        let hint = format!(
            "if you mean a constant, define it under [parameters]; if you mean √−1, {HOW_TO_WRITE_A_PHASE}"
        );
        Some(Self::doubt(key, cause, hint))
    }

    /// The distance `r` is a factor of a coefficient on bonds, which all have the same length.
    pub(super) fn distance_as_constant(key: &str) -> Self {
        let cause = "`r` is read as the length of the bond".to_owned();
        Self::doubt(key, cause, "if you mean a ratio of couplings, define it under [parameters]")
    }

    /// The formula at `key` has a power of 1, which is what "-1^i" means.
    pub(super) fn power_of_one(key: &str) -> Self {
        let cause =
            "a power binds more tightly than a sign, so \"-1^i\" is read as −(1^i), which is always −1"
                .to_owned();
        Self::doubt(key, cause, "write an alternating sign as \"(-1)^i\"")
    }

    /// The `angle` at `key`, if it looks like a number of degrees.
    pub(crate) fn angle_in_degrees(angle: f64, key: &str) -> Option<Self> {
        let cause = format!("the angle {angle} is read in radians");
        let hint = format!("if you mean degrees, write \"{angle} * pi/180\"");
        (angle != 0.0 && angle.abs() <= 360.0 && angle % 15.0 == 0.0).then(|| Self::doubt(key, cause, hint))
    }

    /// The `op` at `key` adds the conjugate of `words` that are Hermitian already.
    pub(super) fn conjugate_of_hermitian(words: &str, key: &str) -> Self {
        let cause = format!("\"{words}\" is Hermitian on these sites, so \"+ h.c.\" doubles it");
        Self::doubt(key, cause, "remove \"+ h.c.\", unless you mean that factor of 2")
    }

    /// The list at `key` has these `sites` twice.
    pub(super) fn repeated_sites(sites: &[usize], key: &str) -> Self {
        let cause = format!("the sites {sites:?} come twice, so their term counts twice");
        Self::doubt(key, cause, "list each bond once, in one direction")
    }

    /// The term whose `on` is at `key` acts on several `kinds` of sites.
    pub(super) fn several_kinds(kinds: &str, key: &str) -> Self {
        let hint = "to choose among them, use a sublattice such as \"sites:0\", named bonds, or a `cluster`";
        Self::doubt(key, format!("this term acts on {kinds}"), hint)
    }

    /// The bonds at `key` have the first of two `lengths` that are nearly the same.
    pub(super) fn nearly_equal_bonds([first, second]: [f64; 2], key: &str) -> Self {
        let cause = format!(
            "bonds of the lengths {first:.4} and {second:.4} count as different shells of neighbours"
        );
        Self::doubt(
            key,
            cause,
            "if they are meant to be equal, give the positions more digits, or formulas such as \"sqrt(3)/2\"",
        )
    }

    /// A term of the Hamiltonian is on "all", which is a product.
    pub(super) fn product_over_all_sites(key: &str) -> Self {
        let cause = "\"all\" is read as the product over every site, which is a single term".to_owned();
        Self::doubt(key, cause, "for the sum over the sites, write on = \"sites\"")
    }

    /// The coordinate with this `name` is 0 everywhere, since the lattice has too few dimensions.
    pub(super) fn missing_direction(name: &str, key: &str) -> Self {
        let cause = format!("`{name}` is read as a coordinate, which is 0 on this whole lattice");
        Self::doubt(key, cause, "if you mean a constant, define it under [parameters]")
    }
}

/// The text of the note.
impl fmt::Display for Misreading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.fault.key();
        let error = self.fault.error();
        // Each stage reads the file's parameters under its own key, and the note should come only once.
        let key = key.find(".parameters.").map_or(key, |at| &key[at + 1..]);
        write!(f, "{key}: {}; {}", error.cause(), error.hint())
    }
}

/// A formula with both `i` and `j`, such as "j - i", surely means the sites.
fn has_both_sites(summands: Summands) -> bool {
    SITES.iter().all(|&(_, site)| summands.has(&[site]))
}
