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

    /// The same with a further line.
    pub(crate) fn adding(self, line: &str) -> Error {
        Error { text: format!("{}\n{line}", self.text), ..self }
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
/// A slip of the hand changes at most one character in about so many.
const CHARS_PER_SLIP: usize = 4;
/// The words at a name's end that are no longer than this, such as `mm` and `cm2`, are its unit.
const UNIT_CHARS: usize = 3;
/// More names than this do not read well in one line.
const MOST_LISTED: usize = 16;

/// The valid name that a wrong one is a slip of the hand for, with or without its unit.
pub(crate) fn near<'a>(wrong: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong: String = wrong.to_lowercase().chars().take(COMPARED_CHARS).collect();
    let slips = |name: &str| {
        let mut bare = name;
        while let Some((start, _)) = bare.rsplit_once('_').filter(|(_, word)| word.len() <= UNIT_CHARS) {
            bare = start;
        }
        let [whole, bare] = [name, bare].map(|name| strsim::damerau_levenshtein(&wrong, &name.to_lowercase()));
        whole.min(bare)
    };
    let nearest = valid.into_iter().min_by_key(|name| (slips(name), *name));
    nearest.filter(|name| slips(name) <= (wrong.chars().count() + 1) / CHARS_PER_SLIP)
}

/// The way out of a wrong name: a valid one that is near, or else all of them if they are few.
pub(crate) fn suggest<'a>(wrong: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    let mut valid: Vec<&str> = valid.into_iter().collect();
    valid.sort_unstable();
    valid.dedup();
    match near(wrong, valid.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if valid.is_empty() => "there is none".into(),
        None if valid.len() > MOST_LISTED => format!("none of the {} is near it", valid.len()),
        None => format!("choose from {}", valid.join(", ")),
    }
}
