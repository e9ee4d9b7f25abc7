//! Results on standard output; progress, warnings and errors on standard error.

use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::Warning;
use crate::run::world::Progress;

/// How many warnings with one code reach the terminal. The report has them all.
const SHOWN_OF_A_CODE: usize = 5;

/// Text from users' files cannot steer the terminal.
fn harmless(text: &str) -> String {
    text.replace(|character: char| character.is_control() && !"\n\t".contains(character), " ")
}

/// Prints a result. A reader that has gone, such as `head`, is no error.
pub(super) fn print(text: impl std::fmt::Display) {
    let written = writeln!(std::io::stdout(), "{}", harmless(text.to_string().trim_end_matches('\n')));
    if let Some(error) = written.err().filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe) {
        UNPRINTED.get_or_init(|| format!("cannot write to standard output: {error}"));
    }
}

/// Why a result could not be printed in full.
pub(super) static UNPRINTED: std::sync::OnceLock<String> = std::sync::OnceLock::new();

/// Prints an aside.
pub(super) fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{}", harmless(&text.to_string()));
}

fn coloured() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

fn labelled(label: &str, colour: u8, text: &str) {
    let label = if coloured() { format!("\x1b[1;{colour}m{label}\x1b[0m") } else { label.into() };
    let _ = writeln!(std::io::stderr(), "{label}: {}", harmless(text));
}

pub(super) fn error(error: &crate::Error) {
    warn(error.warnings());
    labelled("error", 31, &error.to_string());
}

pub(super) fn warning(code: &str, text: &str) {
    labelled(&format!("warning[{}]", harmless(code)), 33, text);
}

pub(super) fn warn(warnings: &[Warning]) {
    let mut counts = std::collections::BTreeMap::<&str, usize>::new();
    for warning in warnings {
        let count = counts.entry(&warning.code).or_default();
        *count += 1;
        if *count <= SHOWN_OF_A_CODE {
            self::warning(&warning.code, &warning.to_string());
        }
    }
    for (code, count) in counts.into_iter().filter(|(_, count)| *count > SHOWN_OF_A_CODE) {
        warning(code, &format!("and {} more", count - SHOWN_OF_A_CODE));
    }
}

/// A progress bar, shown only on a terminal, and cleared when this is dropped.
pub(super) struct Bar(Option<ProgressBar>);

impl Bar {
    pub fn new() -> Bar {
        Bar::styled("{msg:16} {bar:40} {pos}/{len}")
    }

    fn styled(template: &str) -> Bar {
        let style = ProgressStyle::with_template(template).ok();
        Bar(style.filter(|_| std::io::stderr().is_terminal()).map(|style| ProgressBar::new(0).with_style(style)))
    }

    pub fn listener(&self) -> Option<Progress> {
        let bar = self.0.clone()?;
        Some(Arc::new(move |what, done, total| {
            if total == 0 || bar.length() != Some(total.into()) {
                bar.set_length(total.into());
                bar.set_message(what.to_owned());
            }
            bar.set_position(done.into());
        }))
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// The progress of an upload: a bar on a terminal, and elsewhere a line for each quarter.
pub(super) struct Transfer {
    bar: Bar,
    quarters: std::cell::Cell<u64>,
}

impl Transfer {
    pub fn new() -> Transfer {
        Transfer { bar: Bar::styled("sending {bar:40} {bytes}/{total_bytes}, {eta} left"), quarters: 0.into() }
    }

    pub fn show(&self, sent: u64, total: u64) {
        if let Some(bar) = &self.bar.0 {
            bar.set_length(total);
            bar.set_position(sent);
        } else if 4 * sent / total > self.quarters.replace(4 * sent / total) {
            note(format!("sent {}% of {total} bytes", 100 * sent / total));
        }
    }
}

/// A build time, such as `2 h 05 min`.
pub(super) fn duration(seconds: f64) -> String {
    match Duration::try_from_secs_f64(seconds + 0.5).unwrap_or_default().as_secs() {
        ..60 => format!("{} s", layerc_text::short(seconds)),
        whole @ ..3600 => format!("{} min {:02} s", whole / 60, whole % 60),
        whole => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}

/// Rows of cells, with each column but the last padded to its widest.
pub(super) fn table<const N: usize>(indent: &str, rows: &[[String; N]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells: Vec<_> = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        format!("{indent}{}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}
