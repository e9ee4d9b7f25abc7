//! Finds presets by words, and answers a name that is none of theirs.

use layerc_configs::{UNSUPPORTED, Unsupported};

/// Names that differ by no more letters are taken for a slip of the hand.
const MOST_SLIPS: usize = 2;
/// No preset's name is longer, and comparing takes time by the square of the length.
const COMPARED_CHARS: usize = 100;

/// The words of a text in lower case. A number is a word of its own, so `Saturn3` is `saturn 3`.
fn words(text: &str) -> Vec<String> {
    let letters: Vec<char> = text.to_lowercase().chars().collect();
    let kind = |letter: &char| letter.is_alphanumeric().then(|| letter.is_numeric());
    let runs = letters.chunk_by(|a, b| kind(a) == kind(b));
    runs.filter(|run| kind(&run[0]).is_some()).map(String::from_iter).collect()
}

/// Whether two names are the same but for case, spaces and punctuation.
fn is_same(a: &str, b: &str) -> bool {
    words(a) == words(b)
}

/// Whether each term of a query stands in a text: its words in a row, of which the last may be cut unless it is a number.
pub(crate) fn matches(query: &str, text: &str) -> bool {
    let text = words(text);
    query.split_whitespace().map(words).all(|term| {
        let Some((last, others)) = term.split_last() else { return true };
        let may_be_cut = !last.starts_with(char::is_numeric);
        let ends = |word: &String| word == last || may_be_cut && word.starts_with(last);
        text.windows(term.len()).any(|row| row.starts_with(others) && ends(&row[others.len()]))
    })
}

/// The printer of this name, with or without its maker, if it is known not to be supported.
pub(super) fn unsupported(name: &str) -> Option<&'static Unsupported> {
    let model = |printer: &Unsupported| printer.name.split_once('-').map_or("", |(_, model)| model);
    UNSUPPORTED.iter().find(|printer| is_same(name, printer.name) || is_same(name, model(printer)))
}

/// Why a printer has no preset.
pub(crate) fn refusal(printer: &Unsupported) -> String {
    format!("the {} is not supported: {}", printer.title, printer.reason)
}

/// The way out of a name that is no machine's. A near name is offered only if its numbers are the same, since another
/// model has another screen.
pub(super) fn hint(wrong: &str, presets: &[String]) -> String {
    let wrong: String = wrong.chars().take(COMPARED_CHARS).collect();
    let numbers =
        |name: &str| words(name).into_iter().filter(|word| word.starts_with(char::is_numeric)).collect::<Vec<_>>();
    let last_word = |name: &str| words(name).pop().filter(|word| word.len() <= MOST_SLIPS);
    let slips = |name: &&str| strsim::damerau_levenshtein(&words(&wrong).concat(), &words(name).concat());
    let known = presets.iter().map(String::as_str).chain(UNSUPPORTED.iter().map(|printer| printer.name));
    // A short last word, as in `saturn-s` or `mono-se`, tells models apart too.
    let alike = known.filter(|name| numbers(name) == numbers(&wrong) && last_word(name) == last_word(&wrong));
    match alike.min_by_key(slips).filter(|name| slips(name) <= MOST_SLIPS) {
        Some(near) => unsupported(near).map_or_else(|| format!("did you mean `{near}`?"), refusal),
        None => "`layerc machines WORD` searches them".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_may_be_cut_and_numbers_may_not() {
        let found = |query| matches(query, "anycubic-photon-mono-m5s 11520 × 5120");
        assert_eq!(["M5s", "mono any", "photon-mono", "m5", "5120"].map(found), [true; 5]);
        assert_eq!(["m7", "cubic", "mono-photon", "512", "mono x"].map(found), [false; 5]);
    }
}
