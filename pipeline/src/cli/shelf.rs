//! The commands `machines` and `materials`.

use layerc_configs::UNSUPPORTED;

use super::session::{Verdict, done};
use super::terminal::table;
use crate::machine::library::{Origin, Shelf};
use crate::machine::{MAX_FILE_MB, Machine, search};
use crate::{Error, Result};

/// Prints the file that the words name, or else lists those that they are found in.
pub(super) fn show(shelf: Shelf, words: &[String]) -> Result<Verdict> {
    let (query, here) = (words.join(" "), Origin::Argument(String::new()));
    let find = |name: &str| {
        shelf.find(name, &here).or_else(|cause| Shelf::Models.find(name, &here).map_err(|_| Error::new(cause)))
    };
    let refusal = match (!words.is_empty()).then(|| find(&query)) {
        Some(Ok(file)) => {
            return done(layerc_text::decode(&file.read(MAX_FILE_MB).map_err(Error::new)?).replace('\r', ""));
        }
        found => found.and_then(Result::err),
    };
    let row = |name: String| {
        let description = find(&name).and_then(Machine::description_of).unwrap_or_else(|_| "(cannot be read)".into());
        [name, description]
    };
    let mut rows: Vec<_> = shelf.names().into_iter().map(row).collect();
    let Some(refusal) = refusal else { return done(table("", &rows)) };
    let is_machine = matches!(shelf, Shelf::Machines);
    // What would be a preset's name is not answered with others whose names hold it.
    if is_machine && UNSUPPORTED.iter().any(|printer| printer.name == query) {
        return Err(refusal);
    }
    rows.retain(|row| search::matches(&query, &row.join(" ")));
    let known: Vec<_> =
        UNSUPPORTED.iter().filter(|printer| is_machine && search::matches(&query, printer.title)).collect();
    if rows.is_empty() {
        let reasons: Vec<_> = known.into_iter().map(search::refusal).collect();
        return Err(if reasons.is_empty() { refusal } else { Error::new(reasons.join("\n")) });
    }
    rows.extend(known.iter().map(|printer| [printer.title.into(), format!("not supported: {}", printer.reason)]));
    done(table("", &rows))
}
