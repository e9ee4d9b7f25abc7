//! Why layerc refused or failed.

use crate::Warning;

/// A refusal or a failure. Its text names the cause, the place and, where there is one, the way out.
#[derive(Debug)]
pub struct Error {
    text: String,
    warnings: Vec<Warning>,
    fault: bool,
}

/// The result of anything that layerc can refuse.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(text: impl Into<String>) -> Error {
        Error { text: text.into(), warnings: Vec::new(), fault: false }
    }

    /// A stage broke a rule of the ABI, as opposed to refusing its input.
    pub(crate) fn fault(text: impl Into<String>) -> Error {
        Error { fault: true, ..Error::new(text) }
    }

    pub(crate) fn is_fault(&self) -> bool {
        self.fault
    }

    /// A failure to do something with a file.
    pub(crate) fn io(doing: &str, path: &std::path::Path, cause: impl std::fmt::Display) -> Error {
        Error::new(format!("cannot {doing} {}: {cause}", layerc_text::one_line(&path.to_string_lossy())))
    }

    pub(crate) fn after(mut self, warnings: Vec<Warning>) -> Error {
        self.warnings.splice(0..0, warnings);
        self
    }

    /// The warnings that came before it, which may explain it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

/// No name is longer, and comparing takes time by the square of the length.
const COMPARED_CHARS: usize = 100;
/// The sum of two measures of likeness, each from 0 to 1, above which a name looks like a slip of the hand.
const LIKELY_MEANT: f64 = 1.2;
/// More names than this do not read well in one line.
const MOST_LISTED: usize = 16;

/// The way out of a wrong name: the nearest valid one, or all of them if none is near.
pub(crate) fn suggest<'a>(wrong: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    let mut valid: Vec<&str> = valid.into_iter().collect();
    valid.sort_unstable();
    valid.dedup();
    let wrong: String = wrong.to_lowercase().chars().take(COMPARED_CHARS).collect();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        strsim::jaro_winkler(&wrong, &name) + strsim::normalized_damerau_levenshtein(&wrong, &name)
    };
    match valid.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there is none".into(),
        Some(nearest) if likeness(nearest) > LIKELY_MEANT => format!("did you mean `{nearest}`?"),
        Some(nearest) if valid.len() > MOST_LISTED => format!("the nearest is `{nearest}`"),
        Some(_) => format!("choose from {}", valid.join(", ")),
    }
}
