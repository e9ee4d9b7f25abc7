//! Sets aside what a later layerc records beyond a stored snapshot, so that the snapshot passes while its job is the same.
//!
//! A snapshot does not name the layerc that wrote it, since every snapshot would then change with every release. So the
//! rule is one of origin: stages and settings that come from a preset are layerc's to add, and so are figures and
//! ports. What the user adds is a difference, and so is every file, and every figure that both snapshots have.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{Block, Line, Snapshot};

/// Two snapshots cut down to what is to be compared. No block of theirs says `same as`.
pub(super) struct Common {
    pub old: Snapshot,
    pub new: Snapshot,
    /// The names of what was set aside from the new one.
    pub additions: Vec<String>,
}

/// Takes the fields out of a decision that the old one lacks, at any depth.
fn trim(new: &mut Value, old: &Value) {
    match (new, old) {
        (Value::Array(new), Value::Array(old)) => new.iter_mut().zip(old).for_each(|(new, old)| trim(new, old)),
        // An empty object, such as that of the repairs, says that there were none.
        (Value::Object(new), Value::Object(old)) if !old.is_empty() => {
            let field = |(key, old): (&String, &Value)| {
                let mut new = new.get(key)?.clone();
                trim(&mut new, old);
                Some((key.clone(), new))
            };
            *new = old.iter().filter_map(field).collect();
        }
        _ => {}
    }
}

/// The same for a decision as text. It is `None` if nothing was taken out.
fn trimmed(new: &str, old: &str) -> Option<String> {
    let (whole, old): (Value, Value) = (serde_json::from_str(new).ok()?, serde_json::from_str(old).ok()?);
    let mut part = whole.clone();
    trim(&mut part, &old);
    (part != whole).then(|| part.to_string())
}

fn files(snapshot: &Snapshot) -> BTreeMap<[&str; 2], &str> {
    let lines = snapshot.0.iter().flat_map(|block| block.lines.iter().map(move |line| (block, line)));
    lines
        .filter(|(_, line)| line.is_file())
        .map(|(block, line)| ([&*block.heading, &*line.key], &*line.value))
        .collect()
}

fn spelled_out(snapshot: &Snapshot, blocks: &[Block]) -> Snapshot {
    let lines = |block: &Block| snapshot.block(&block.heading).unwrap_or(block).lines.clone();
    Snapshot(blocks.iter().map(|block| Block { lines: lines(block), ..block.clone() }).collect())
}

struct Rules<'a> {
    /// Every setting of the old snapshot, as its key and its value.
    settings: BTreeSet<[&'a str; 2]>,
    /// Whether the job has files, and they are the stored ones byte for byte. How they came about then matters less:
    /// the digests of outputs, which change with any new array, and the presets' settings are not compared.
    same_files: bool,
    /// Whether figures may move. A new warning may then be the only sign of a change for the worse.
    tolerant: bool,
}

impl Rules<'_> {
    fn may_add(&self, line: &Line) -> bool {
        // A setting that the user gave before, such as `as_is`, may now reach one more stage.
        let is_new_wish = line.is_users && !self.settings.contains(&[line.key.as_str(), line.value.as_str()]);
        let may_be_worse = line.is_warning() && self.tolerant && !self.same_files;
        !(is_new_wish || line.is_file() || may_be_worse)
    }

    /// Cuts two blocks with one heading down, and returns the names of the additions.
    fn cut(&self, old: &mut Block, new: &mut Block) -> Vec<String> {
        if let (Some(old_table), Some(new_table)) = (old.table(), new.table()) {
            let [mut kept, mut added] =
                [old_table, new_table].map(|table| table.columns.into_iter().map(String::from).collect::<Vec<_>>());
            added.retain(|column| !kept.contains(column));
            kept.retain(|column| column != "digest" || (added.is_empty() && !self.same_files));
            let kept: Vec<_> = kept.iter().map(String::as_str).collect();
            old.keep_columns(&kept);
            new.keep_columns(&kept);
            return added;
        }
        let stored: BTreeMap<_, _> = old.lines.iter().map(|line| (line.key.clone(), line.value.clone())).collect();
        let (mut added, is_stock) = (Vec::new(), new.is_stock);
        new.lines.retain_mut(|line| {
            let Some(stored) = stored.get(&line.key) else {
                let is_addition = self.may_add(line) && (is_stock || line.key != "stage");
                added.extend(is_addition.then(|| line.key.trim_start_matches("set ").to_owned()));
                return !is_addition;
            };
            if let Some(part) = trimmed(&line.value, stored).filter(|_| !line.is_setting()) {
                added.push(format!("fields of {}", line.key));
                line.value = part;
            }
            true
        });
        let users: Vec<_> = new.lines.iter().filter(|line| line.is_users).map(|line| line.key.clone()).collect();
        let skips_digest = new.heading.starts_with("output ") && (self.same_files || !added.is_empty());
        let is_skipped = |line: &Line| {
            (skips_digest && line.key == "digest")
                || (self.same_files && line.is_setting() && !users.contains(&line.key))
        };
        old.lines.retain(|line| !is_skipped(line));
        new.lines.retain(|line| !is_skipped(line));
        added
    }
}

/// Cuts two snapshots down to what is to be compared. Of the old one, only the first `most_blocks` count.
pub(super) fn common(old: &Snapshot, new: &Snapshot, most_blocks: usize, tolerant: bool) -> Common {
    let written = files(new);
    let settings = old.0.iter().flat_map(|block| &block.lines).filter(|line| line.is_setting());
    let settings = settings.map(|line| [line.key.as_str(), line.value.as_str()]).collect();
    let rules = Rules { settings, same_files: !written.is_empty() && written == files(old), tolerant };
    let (mut old, mut new) = (spelled_out(old, &old.0[..old.0.len().min(most_blocks)]), spelled_out(new, &new.0));
    let stages = old.0.iter().filter_map(|block| block.heading.strip_prefix("stage "));
    let outputs: Vec<_> = stages.map(|id| format!("output {id}.")).collect();
    let mut additions = Vec::new();
    new.0.retain_mut(|block| match old.0.iter_mut().find(|stored| stored.heading == block.heading) {
        Some(stored) => {
            let added = rules.cut(stored, block);
            additions.extend(added.iter().map(|name| format!("{name} in [{}]", block.heading)));
            true
        }
        None => {
            let is_new_port = outputs.iter().any(|output| block.heading.starts_with(output));
            let is_addition = (block.is_stock || is_new_port) && block.lines.iter().all(|line| rules.may_add(line));
            additions.extend(is_addition.then(|| format!("[{}]", block.heading)));
            !is_addition
        }
    });
    Common { old, new, additions }
}
