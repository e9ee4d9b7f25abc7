//! Recognises a column of measurements by its heading, and the units in which it is given.

/// The spellings of a quantity's units, each with its size in the column's own unit.
///
/// A spelling is in lower case, with `u` for µ and only letters and digits: `mjcm2` stands for `mJ/cm²`.
pub type Units = &'static [(&'static str, f64)];

/// Lengths, in mm.
pub const MILLIMETRES: Units = &[
    ("mm", 1.0),
    ("um", 1e-3),
    ("micron", 1e-3),
    ("microns", 1e-3),
    ("nm", 1e-6),
    ("cm", 10.0),
    ("mil", 0.0254),
    ("mils", 0.0254),
    ("in", 25.4),
    ("inch", 25.4),
    ("inches", 25.4),
];

/// Exposures, in mJ/cm².
pub const MJ_PER_CM2: Units = &[("mjcm2", 1.0), ("mjmm2", 100.0), ("jcm2", 1000.0), ("jm2", 0.1)];

/// No unit: the cells answer a question, with 1 and 0 or with words such as TRUE and FALSE.
pub const YES_OR_NO: Units = &[];

/// How people and the spreadsheets of several languages write 0 and 1.
const ANSWERS: [&[&str]; 2] = [
    &["false", "no", "n", "falsch", "nein", "faux", "non", "falso", "onwaar", "nee", "✗", "✘", "☐"],
    &["true", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "verdadeiro", "vero", "sí", "waar", "✓", "✔", "☑"],
];
/// Words that make a heading that of the mean of several readings.
const MEANS: [&str; 3] = ["mean", "average", "avg"];
/// Words that stand before the number of a replicate.
const COUNTERS: [&str; 8] = ["rep", "replicate", "run", "trial", "sample", "reading", "measurement", "no"];

/// A column to look for.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// Its heading as layerc writes it, such as `depth_mm`.
    pub name: &'static str,
    /// What a heading may call it before the unit, spelled like [`Units`]: `depth`, `curedepth`, `thickness`.
    pub words: &'static [&'static str],
    /// The units that a heading, a row of units or a cell may state.
    pub units: Units,
}

/// Which of a specimen's readings a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Plain,
    /// One of several, as in `thickness 2` or `depth B`.
    Replicate,
    Mean,
}

/// What a heading says of its column.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Heading {
    pub role: Role,
    /// The size of its unit, if it states one.
    pub scale: Option<f64>,
}

pub(crate) fn key(text: &str) -> String {
    let text = text.to_lowercase().replace(['µ', 'μ'], "u").replace('²', "2");
    // A mark without a partner stands for inches.
    let marks = ['"', '″', '”', '“'];
    let text = if text.matches(marks).count() == 1 { text.replace(marks, "in") } else { text.replace("''", "in") };
    text.chars().filter(|character| character.is_alphanumeric()).collect()
}

/// Whether a heading only numbers a replicate, as `rep 2` and `#3` do.
pub(crate) fn is_counter(heading: &str) -> bool {
    let text = key(heading);
    let word = text.trim_end_matches(|letter: char| letter.is_ascii_digit());
    word != text && (COUNTERS.contains(&word) || word.is_empty() && heading.starts_with('#'))
}

impl Column {
    /// The size of a unit, however it is written.
    pub(crate) fn unit(&self, text: &str) -> Option<f64> {
        let find = |spelling: &str| self.units.iter().find(|unit| unit.0 == spelling).map(|unit| unit.1);
        let spelling = key(text);
        find(&spelling).or_else(|| find(spelling.strip_prefix("in")?))
    }

    /// 1 or 0, if the column takes a word for it and the cell is one.
    pub(crate) fn answer(&self, cell: &str) -> Option<f64> {
        let word = self.units.is_empty().then(|| cell.to_lowercase())?;
        ANSWERS.iter().position(|words| words.contains(&&*word)).map(|answer| answer as f64)
    }

    fn named(&self, text: &str, role: Role) -> Option<Heading> {
        let text = key(text);
        let after = |word: &&str| match text.strip_prefix(*word)? {
            "" => Some(None),
            unit => self.unit(unit).map(Some),
        };
        let scale = if text == key(self.name) { Some(1.0) } else { self.words.iter().find_map(after)? };
        Some(Heading { role, scale })
    }

    /// What a heading says, if it is this column's.
    pub(crate) fn heading(&self, text: &str) -> Option<Heading> {
        self.named(text, Role::Plain).or_else(|| {
            let text = text.to_lowercase();
            let mut words: Vec<&str> = text.split([' ', '_', '-', '.', ',', '#', '(', ')', '[', ']', '\n']).collect();
            if let Some(at) = words.iter().position(|word| MEANS.contains(word)) {
                words.remove(at);
                return self.named(&words.concat(), Role::Mean);
            }
            let unnumbered = |word| str::trim_end_matches(word, |letter: char| letter.is_ascii_digit());
            let is_letter = |word: &str| matches!(word.as_bytes(), [b'a'..=b'h']);
            let at = words.iter().position(|word| is_letter(word) || unnumbered(word) != *word)?;
            words[at] = if is_letter(words[at]) { "" } else { unnumbered(words[at]) };
            words.retain(|word| !COUNTERS.contains(word));
            self.named(&words.concat(), Role::Replicate)
        })
    }
}
