//! Why a run ended early.

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode};
use nqs_core::Team;

/// A message quotes the input, which may be of any length. It keeps this many characters.
const LONGEST_MESSAGE: usize = 600;

const INTERRUPTED: u8 = 130;

/// A run that did not finish: the cause, the mend and, for a run file, the place.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    status: u8,
    cause: String,
    mend: String,
    place: Option<Box<(NamedSource<String>, Range<usize>)>>,
}

impl Failure {
    /// Input that is refused before any work.
    pub fn input(cause: impl Into<String>, mend: impl Into<String>) -> Self {
        Self { status: 2, cause: presentable(&cause.into()), mend: presentable(&mend.into()), place: None }
    }

    /// An error of the engine that refuses the input.
    #[doc(hidden)]
    pub fn refusal(error: nqs_core::Error) -> Self {
        Self::input(error.cause(), error.mend())
    }

    /// A run that broke down.
    pub fn run(cause: impl Into<String>, mend: impl Into<String>) -> Self {
        Self { status: 1, ..Self::input(cause, mend) }
    }

    #[doc(hidden)]
    pub fn interrupted() -> Self {
        Self {
            status: INTERRUPTED,
            ..Self::input("the run was interrupted", "its output holds the results so far")
        }
    }

    /// What to do about it.
    #[doc(hidden)]
    pub fn mend(&self) -> &str {
        &self.mend
    }

    /// Whether the run was asked to stop.
    pub fn is_interruption(&self) -> bool {
        self.status == INTERRUPTED
    }

    pub(crate) fn cannot_read(path: &Path, error: impl Display) -> Self {
        Self::input(format!("cannot read {}: {error}", path.display()), "check the path")
    }

    #[doc(hidden)]
    pub fn cannot_write(path: &Path, error: impl Display) -> Self {
        Self::run(
            format!("cannot write {}: {error}", path.display()),
            "check the path, its permissions and the free space",
        )
    }

    /// The `outcome` of this rank, unless it is fine and that of another rank is not. Every rank must call it.
    #[doc(hidden)]
    pub fn shared<T>(team: &Team, outcome: Result<T, Self>) -> Result<T, Self> {
        let own = outcome.as_ref().err().map(|failure| {
            ((team.rank() as u64, u64::from(failure.status)), (failure.cause.clone(), failure.mend.clone()))
        });
        match (team.join(own.into_iter().collect()).into_iter().next(), outcome) {
            (Some(((rank, status), (cause, mend))), Ok(_)) => {
                Err(Self { status: status as u8, cause, mend, place: None }
                    .during(&format!("on rank {rank}")))
            }
            (_, outcome) => outcome,
        }
    }

    /// Points at `span` of the `text` that is called `name`.
    pub(crate) fn pointing_at(self, name: &str, text: &str, span: Range<usize>) -> Self {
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

    /// Adds a `remark` to the mend.
    pub(crate) fn adding(self, remark: &str) -> Self {
        Self { mend: format!("{}; {remark}", self.mend), ..self }
    }

    /// Says `during` what it happened.
    pub(crate) fn during(self, during: &str) -> Self {
        Self { cause: format!("{during}: {}", self.cause), ..self }
    }

    /// The exit status: 2 for bad input, 1 for a run that failed, and 130 for one that was interrupted.
    pub fn exit_status(&self) -> u8 {
        self.status
    }

    /// The message in plain text, with the line at fault.
    pub fn report(&self) -> String {
        self.report_in(GraphicalTheme::unicode_nocolor())
    }

    #[doc(hidden)]
    pub fn report_in(&self, theme: GraphicalTheme) -> String {
        let mut report = String::new();
        match GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .render_report(&mut report, self)
        {
            Ok(()) => report,
            Err(_) => format!("{}\n  help: {}\n", self.cause, self.mend),
        }
    }
}

/// An error of the engine that arises once the input has been accepted.
impl From<nqs_core::Error> for Failure {
    fn from(error: nqs_core::Error) -> Self {
        Self::run(error.cause(), error.mend())
    }
}

impl Diagnostic for Failure {
    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(&self.mend))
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
fn presentable(message: &str) -> String {
    let letters: Vec<char> =
        message.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    if letters.len() <= LONGEST_MESSAGE {
        return letters.into_iter().collect();
    }
    let kept = LONGEST_MESSAGE / 3;
    letters[..kept].iter().chain(&['…']).chain(&letters[letters.len() - kept..]).collect()
}

/// A mend for the unknown `name`: the nearest of `known` if one is near, and else the list of them.
pub(crate) fn suggest(name: &str, known: &[&str]) -> String {
    let start = |word: &str| word[..word.floor_char_boundary(64)].to_lowercase();
    let likeness = |candidate: &str| strsim::jaro_winkler(&start(name), &start(candidate));
    let list = known.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.8 => format!("did you mean `{nearest}`?"),
        _ => format!("use one of {list}"),
    }
}
