//! Why a run ended early.

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode};
use nqs_core::internal::Ranks;

/// The longest message in characters. Messages quote the input, which may be of any length.
const LONGEST_MESSAGE: usize = 600;

const INTERRUPTED: u8 = 130;

/// The error of a run that did not finish, with its cause, a hint and, for a run file, the line at fault.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    status: u8,
    cause: String,
    hint: String,
    place: Option<Box<(NamedSource<String>, Range<usize>)>>,
}

impl Failure {
    /// Invalid input, which is refused before any work is done.
    pub fn input(cause: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { status: 2, cause: printable(&cause.into()), hint: printable(&hint.into()), place: None }
    }

    /// A failure during the run.
    pub fn run(cause: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { status: 1, ..Self::input(cause, hint) }
    }

    /// What to do about it.
    pub fn hint(&self) -> &str {
        &self.hint
    }

    /// Whether the run was asked to stop.
    pub fn is_interruption(&self) -> bool {
        self.status == INTERRUPTED
    }

    /// The exit status: 2 for bad input, 1 for a run that failed, and 130 for one that was interrupted.
    pub fn exit_status(&self) -> u8 {
        self.status
    }

    /// The message in plain text, with the line at fault.
    pub fn report(&self) -> String {
        self.report_in(GraphicalTheme::unicode_nocolor())
    }
}

#[doc(hidden)]
impl Failure {
    /// Reports a numerical crate's `error` as invalid input.
    pub fn refusal(error: nqs_core::Error) -> Self {
        Self::input(error.cause(), error.hint())
    }

    /// Whether it refuses the input, before any work is done.
    pub fn is_refusal(&self) -> bool {
        self.status == 2
    }

    pub fn interrupted() -> Self {
        Self {
            status: INTERRUPTED,
            ..Self::input("the run was interrupted", "its output holds the results so far")
        }
    }

    pub fn cannot_read(path: &Path, error: impl Display) -> Self {
        Self::input(format!("cannot read {}: {error}", path.display()), "check the path")
    }

    pub fn cannot_write(path: &Path, error: impl Display) -> Self {
        Self::run(
            format!("cannot write {}: {error}", path.display()),
            "check the path, its permissions and the free space",
        )
    }

    /// Returns this rank's failure, or else that of another rank, or else the `outcome`. Every rank must call it.
    pub fn shared<T>(ranks: &Ranks, outcome: Result<T, Self>) -> Result<T, Self> {
        let local = outcome.as_ref().err().map(|failure| {
            ((ranks.rank() as u64, u64::from(failure.status)), (failure.cause.clone(), failure.hint.clone()))
        });
        match (ranks.join(local.into_iter().collect()).into_iter().next(), outcome) {
            (Some(((rank, status), (cause, hint))), Ok(_)) => {
                Err(Self { status: status as u8, cause, hint, place: None }
                    .during(&format!("on rank {rank}")))
            }
            (_, outcome) => outcome,
        }
    }

    /// Points at `span` of the `text` that is called `name`.
    pub fn pointing_at(self, name: &str, text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line = text[..start].matches('\n').count();
        // A report shows the lines on either side too.
        let is_unfit = |line: &str| {
            line.len() > LONGEST_MESSAGE
                || line.contains(|letter: char| letter.is_control() && letter != '\t')
        };
        if text.split('\n').skip(line.saturating_sub(1)).take(3).any(is_unfit) {
            return self.during(&format!("{name}:{}", line + 1));
        }
        let end = text.floor_char_boundary(span.end.max(start));
        let end = text[start..end].find('\n').map_or(end, |length| start + length);
        Self { place: Some(Box::new((NamedSource::new(name, text.to_owned()), start..end))), ..self }
    }

    /// Appends a `remark` to the hint.
    pub fn with_remark(self, remark: &str) -> Self {
        Self { hint: format!("{}; {remark}", self.hint), ..self }
    }

    /// Puts the context in which it happened before the cause.
    pub fn during(self, during: &str) -> Self {
        Self { cause: format!("{during}: {}", self.cause), ..self }
    }

    pub fn report_in(&self, theme: GraphicalTheme) -> String {
        let mut report = String::new();
        match GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .render_report(&mut report, self)
        {
            Ok(()) => report,
            Err(_) => format!("{}\n  help: {}\n", self.cause, self.hint),
        }
    }
}

/// An error of a numerical crate that arises after the input has been accepted is a failure of the run.
impl From<nqs_core::Error> for Failure {
    fn from(error: nqs_core::Error) -> Self {
        Self::run(error.cause(), error.hint())
    }
}

impl Diagnostic for Failure {
    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(&self.hint))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.place.as_ref()?.0)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::new_primary_with_span(
            None,
            self.place.as_ref()?.1.clone(),
        ))))
    }
}

/// `message` without control characters, and without its middle if it is too long.
fn printable(message: &str) -> String {
    let letters: Vec<char> =
        message.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    if letters.len() <= LONGEST_MESSAGE {
        return letters.into_iter().collect();
    }
    let each_end = LONGEST_MESSAGE / 3;
    letters[..each_end].iter().chain(&['…']).chain(&letters[letters.len() - each_end..]).collect()
}
