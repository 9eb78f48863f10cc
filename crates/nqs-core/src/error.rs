//! The error type that every crate of `nqs` returns.

/// The result of anything that can fail in `nqs`.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whether the caller's input or the computation went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is invalid, or asks for something that is not supported.
    Input,
    /// The computation failed: a value is not finite, or a solver did not converge.
    Numerical,
}

/// An error with a cause, which says what happened, and a hint, which says what to change.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}; {hint}")]
pub struct Error {
    kind: ErrorKind,
    cause: String,
    hint: String,
    option: Option<&'static str>,
}

impl Error {
    /// An error for invalid input.
    pub fn input(cause: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, cause: cause.into(), hint: hint.into(), option: None }
    }

    /// An error for a computation that failed.
    pub fn numerical(cause: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Numerical, ..Self::input(cause, hint) }
    }

    /// Records the name of the option that caused the error, so that its line in a run file can be shown.
    #[must_use]
    pub fn about(self, option: &'static str) -> Self {
        Self { option: Some(option), ..self }
    }

    /// Whether the input or the computation went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What went wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// What to change to avoid the error.
    pub fn hint(&self) -> &str {
        &self.hint
    }

    /// The name of the option that caused the error, if [`about`](Self::about) recorded one.
    pub fn option(&self) -> Option<&'static str> {
        self.option
    }
}

#[allow(clippy::missing_errors_doc, reason = "each summary says what is checked")]
impl Error {
    /// The error for direct sampling of a state that supports only Markov chains.
    pub fn no_direct_samples() -> Self {
        Self::input(
            "this ansatz cannot be sampled directly",
            "use Metropolis sampling, or an autoregressive ansatz",
        )
    }

    /// The error for an ansatz whose projection on a sector vanishes.
    pub fn no_weight_in_sector() -> Self {
        let cause = "this ansatz has no weight in the sector that it is projected on";
        Self::input(
            cause,
            "choose another sector, or an ansatz that has no symmetry of its own, such as \"rbm\"",
        )
        .about("kind")
    }

    /// Shortens a `message` to one line. A device reports a long chain of causes, and only the last is useful.
    #[doc(hidden)]
    pub fn summarize(message: &str) -> String {
        let last_cause =
            message.rsplit_once("Caused by:").and_then(|(_, cause)| cause.trim_start().lines().next());
        last_cause.unwrap_or(message).split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// The error for a GPU that reports this `message`.
    #[doc(hidden)]
    pub fn device_failure(message: &str) -> Self {
        Self::input(
            format!("the GPU failed: {}", Self::summarize(message)),
            "if it lacks memory, draw fewer samples, or lower `jacobian_gigabytes` or the ansatz's `batch_size`; or use `--backend flex`",
        )
    }

    /// Checks that the `value` of `option` is finite and above zero.
    pub fn check_positive(option: &'static str, value: f64) -> Result<()> {
        if value.is_finite() && value > 0.0 {
            return Ok(());
        }
        Err(Self::input(format!("`{option}` is {value}"), "give a finite number above 0").about(option))
    }

    /// Checks that the `value` of `option` is finite and not negative.
    pub fn check_non_negative(option: &'static str, value: f64) -> Result<()> {
        if value.is_finite() && value >= 0.0 {
            return Ok(());
        }
        Err(Self::input(format!("`{option}` is {value}"), "give a finite number, 0 or more").about(option))
    }
}
