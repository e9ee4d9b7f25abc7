//! Says how two snapshots differ: first in which stage, in which layers, and by how much.

use std::collections::BTreeMap;

use layerc_text::short;

use super::additions::{Common, common};
use super::{Block, Line, Snapshot};

/// How many lines one block's differences, and how many blocks, are shown.
const SHOWN_LINES: usize = 6;
const SHOWN_BLOCKS: usize = 12;
/// How much of a value is shown, so that the old and the new one fit a line or two.
const SHOWN_CHARS: usize = 100;
/// No job has more blocks: one for each stage, and one for each of its few outputs. It bounds the work on a bad file.
const MAX_BLOCKS: usize = 16 * crate::machine::MAX_STAGES;

/// The change of a place is measured against at least this, since the place may well be 0.
const LEAST_PLACE_MM: f64 = 1.0;

/// What a comparison found, as text.
pub(crate) struct Comparison {
    pub differences: Option<String>,
    /// What the job records beyond the snapshot, and is no difference.
    pub additions: Option<String>,
}

/// The largest change in one column of a table.
#[derive(Clone, Copy)]
struct Worst<'a> {
    change: f64,
    layer: usize,
    old: &'a str,
    new: &'a str,
}

/// How far figures may move, as a fraction. With none, they and the digests must be equal.
#[derive(Clone, Copy)]
struct Tolerance(Option<f64>);

/// Splits a value into its numbers and the text between them.
fn tokens(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', ',', ':', '[', ']', '{', '}', '(', ')']).filter(|token| !token.is_empty())
}

/// The change of a figure, as a fraction.
fn change(name: &str, old: &str, new: &str) -> f64 {
    let floor = if ["x_mm", "y_mm", "rms_x_mm", "rms_y_mm", "rms_xy_mm"].contains(&name) {
        LEAST_PLACE_MM
    } else {
        f64::MIN_POSITIVE
    };
    match (old.parse::<f64>(), new.parse::<f64>()) {
        _ if old == new => 0.0,
        (Ok(old), Ok(new)) if (new - old).is_finite() => (new - old).abs() / old.abs().max(floor),
        _ => f64::INFINITY,
    }
}

impl Tolerance {
    fn allows(self, name: &str, old: &str, new: &str) -> bool {
        let Some(fraction) = self.0.filter(|_| !name.starts_with("set ")) else { return old == new };
        let [old, new] = [old, new].map(|text| tokens(text).take_while(|token| *token != "digest").collect::<Vec<_>>());
        name == "digest"
            || (old.len() == new.len() && old.iter().zip(new).all(|(old, new)| change(name, old, new) <= fraction))
    }
}

fn clipped(text: &str) -> String {
    if text.chars().count() > SHOWN_CHARS {
        text.chars().take(SHOWN_CHARS).chain(['…']).collect()
    } else {
        text.into()
    }
}

fn moved(name: &str, old: &str, new: &str) -> String {
    let by = match (old.parse::<f64>(), new.parse::<f64>()) {
        (Ok(old), Ok(new)) if old != 0.0 && name != "digest" => {
            format!(" ({}{}%)", if new > old { "+" } else { "" }, short((new - old) / old.abs() * 100.0))
        }
        _ => String::new(),
    };
    // A long decision is shown from the entry in which it first differs.
    let same = old.bytes().zip(new.bytes()).take_while(|(old, new)| old == new).count();
    let entry =
        old.match_indices(",\"").map(|(at, _)| at + 1).take_while(|at| *at < same && old.len() > SHOWN_CHARS).last();
    let [old, new] = [old, new].map(|text| entry.map_or(clipped(text), |at| format!("…{}", clipped(&text[at..]))));
    format!("{name} was {old}, is {new}{by}")
}

fn compare_lines(old: &Block, new: &Block, tolerance: Tolerance) -> Vec<String> {
    let [old_lines, new_lines] =
        [old, new].map(|block| block.lines.iter().map(|line| (&line.key, &line.value)).collect::<BTreeMap<_, _>>());
    let gone = old.lines.iter().filter(|line| !new_lines.contains_key(&line.key));
    let absent = |key: &str| if key.starts_with("set ") { "the default" } else { "absent" };
    let line = |Line { key, .. }: &Line| {
        let [old, new] =
            [&old_lines, &new_lines].map(|lines| lines.get(key).map_or(absent(key), |value| value.as_str()));
        (!tolerance.allows(key, old, new)).then(|| moved(key.strip_prefix("set ").unwrap_or(key), old, new))
    };
    new.lines.iter().chain(gone).filter_map(line).collect()
}

/// Such as `0-4, 7`.
fn ranges(layers: &[usize]) -> String {
    let range =
        |run: &[usize]| if run.len() == 1 { run[0].to_string() } else { format!("{}-{}", run[0], run[run.len() - 1]) };
    clipped(&layers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(", "))
}

fn compare_layers(columns: &[&str], old: &[&Line], new: &[&Line], tolerance: Tolerance) -> Vec<String> {
    let mut layers = Vec::new();
    let mut worst: Vec<Option<Worst>> = vec![None; columns.len()];
    for (layer, (old, new)) in old.iter().zip(new).enumerate().filter(|(_, (old, new))| old != new) {
        // Digests of different runs cannot be compared, but where runs change, so does a measure or the layer count.
        let same_run = old.key == new.key;
        let [old, new] = [old, new].map(|row| row.value.split_whitespace().chain(std::iter::repeat("absent")));
        for ((name, worst), (old, new)) in columns.iter().zip(&mut worst).zip(old.zip(new)) {
            if (same_run || *name != "digest") && !tolerance.allows(name, old, new) {
                layers.extend(Some(layer).filter(|layer| layers.last() != Some(layer)));
                let change = change(name, old, new);
                *worst = worst.filter(|worst| worst.change >= change).or(Some(Worst { change, layer, old, new }));
            }
        }
    }
    let mut lines = Vec::new();
    if old.len() != new.len() {
        lines.push(moved("the layer count", &old.len().to_string(), &new.len().to_string()));
    }
    if !layers.is_empty() {
        lines.push(format!("{} of {} layers differ: {}", layers.len(), new.len(), ranges(&layers)));
        let measures = columns.iter().zip(worst).filter(|(name, _)| **name != "digest");
        let changes: Vec<_> = measures
            .filter_map(|(name, worst)| {
                worst.map(|Worst { layer, old, new, .. }| format!("most in layer {layer}: {}", moved(name, old, new)))
            })
            .collect();
        lines.extend(if changes.is_empty() {
            vec!["their measures agree to six digits, but their digests do not".into()]
        } else {
            changes
        });
    }
    lines
}

/// The id of the stage that a block is about.
fn stage_of(heading: &str) -> Option<&str> {
    heading.split_once(' ')?.1.split('.').next()
}

/// Compares a stored snapshot with a job's. With a tolerance, settings must still be equal but digests need not.
pub(crate) fn compare(old: &Snapshot, new: &Snapshot, tolerance_percent: Option<f64>) -> Comparison {
    let Common { old, new, mut additions } = common(old, new, MAX_BLOCKS, tolerance_percent.is_some());
    if additions.len() > SHOWN_LINES {
        let more = additions.drain(SHOWN_LINES..).count();
        additions.push(format!("and {more} more"));
    }
    Comparison {
        differences: differences(&old, &new, Tolerance(tolerance_percent.map(|percent| percent / 100.0))),
        additions: (!additions.is_empty()).then(|| additions.join(", ")),
    }
}

/// Describes the differences, if there are any.
fn differences(old: &Snapshot, new: &Snapshot, tolerance: Tolerance) -> Option<String> {
    let mut headings: Vec<&str> = new.0.iter().map(|block| block.heading.as_str()).collect();
    // A block that has gone keeps its place after the one before it.
    let mut place = 0;
    for block in &old.0 {
        place = headings.iter().position(|heading| *heading == block.heading).unwrap_or_else(|| {
            headings.insert(place, &block.heading);
            place
        }) + 1;
    }
    headings.sort_by_key(|heading| stage_of(heading).is_none());

    let differences = |heading: &str| match (old.block(heading), new.block(heading)) {
        (Some(old), Some(new)) => match (old.table(), new.table()) {
            (Some(old), Some(new)) if old.columns == new.columns => {
                compare_layers(&old.columns, &old.layers, &new.layers, tolerance)
            }
            _ => compare_lines(old, new, tolerance),
        },
        (old, _) => vec![if old.is_some() { "is no longer in the job" } else { "is not in the snapshot" }.into()],
    };
    let found: Vec<_> = headings
        .into_iter()
        .map(|heading| (heading, differences(heading)))
        .filter(|found| !found.1.is_empty())
        .collect();
    let mut text = stage_of(found.first()?.0).map_or("No stage differs, but the job does.\n".into(), |id| {
        format!("The first stage that differs is `{id}`.\n")
    });
    for (heading, lines) in found.iter().take(SHOWN_BLOCKS) {
        text += &format!("\n{heading}\n");
        lines.iter().take(SHOWN_LINES).for_each(|line| text += &format!("  {line}\n"));
        if lines.len() > SHOWN_LINES {
            text += &format!("  and {} more\n", lines.len() - SHOWN_LINES);
        }
    }
    if found.len() > SHOWN_BLOCKS {
        text +=
            &format!("\nAlso: {}.\n", found[SHOWN_BLOCKS..].iter().map(|found| found.0).collect::<Vec<_>>().join(", "));
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(old: &Snapshot, new: &Snapshot, tolerance_percent: Option<f64>) -> Option<String> {
        super::compare(old, new, tolerance_percent).differences
    }

    fn snapshot(rows: &str) -> Snapshot {
        let text = format!(
            "layerc snapshot 1\r\n[stage a]\r\nset b = 1\r\n[output a.c]\r\nlayers = area_mm2 digest\r\n{rows}"
        );
        Snapshot::parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn difference_names_its_layers_and_its_size() {
        let (old, new) = (snapshot("0-5 = 100 aa"), snapshot("0-1 = 100 ab\n2-3 = 101 bb\n4 = 100 ac\n5 = 102 cc"));
        let text = compare(&old, &new, None).unwrap();
        assert!(text.contains("differs is `a`") && text.contains("3 of 6 layers differ: 2-3, 5"), "{text}");
        assert!(text.contains("most in layer 5: area_mm2 was 100, is 102 (+2%)"), "{text}");
        assert!(compare(&old, &new, Some(1.5)).unwrap().contains("1 of 6 layers differ: 5"));
        assert_eq!(compare(&old, &new, Some(2.5)), None);
    }

    #[test]
    fn digest_alone_differs_only_without_a_tolerance() {
        let (old, new) = (snapshot("0 = 100 aa"), snapshot("0 = 100 ab"));
        assert!(compare(&old, &new, None).is_some());
        assert_eq!(compare(&old, &new, Some(0.0)), None);
        assert!(compare(&old, &snapshot("0-1 = 100 aa"), Some(50.0)).unwrap().contains("layer count was 1, is 2"));
    }
}
