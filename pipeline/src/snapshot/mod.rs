//! Turns a job into a summary that can be kept in version control, and two summaries into their differences.

mod additions;
pub(crate) mod compare;
mod table;
mod write;

use crate::machine::library::{MAX_DATA_MB, Origin};
use crate::{Error, Result};

/// The first line, before the format's version.
const MAGIC: &str = "layerc snapshot ";
const FORMAT: u32 = 1;

/// A heading in brackets, and the `key = value` lines under it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Block {
    heading: String,
    lines: Vec<Line>,
    /// Whether it is about a stage that a preset put in the job. A block that was read from a file does not know.
    is_stock: bool,
}

#[derive(Clone, Debug, PartialEq)]
struct Line {
    key: String,
    value: String,
    /// Whether it is a setting that the user gave. A line that was read from a file does not know.
    is_users: bool,
}

impl Line {
    fn is_setting(&self) -> bool {
        self.key.starts_with("set ")
    }

    fn is_warning(&self) -> bool {
        self.key.starts_with("warnings ")
    }

    fn is_file(&self) -> bool {
        self.key.starts_with("file ") || self.key.starts_with("folder ")
    }
}

impl Block {
    fn new(heading: String) -> Block {
        Block { heading, ..Block::default() }
    }

    fn add(&mut self, key: impl AsRef<str>, value: impl AsRef<str>) {
        self.add_as(false, key, value);
    }

    fn add_as(&mut self, is_users: bool, key: impl AsRef<str>, value: impl AsRef<str>) {
        let [key, value] = [key.as_ref(), value.as_ref()].map(layerc_text::one_line);
        self.lines.push(Line { key: key.trim().replace('=', "%3D"), value: value.trim().into(), is_users });
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.lines.iter().find(|line| line.key == key).map(|line| line.value.as_str())
    }
}

/// What a job's stages were set to, decided and made.
#[derive(Debug, PartialEq)]
pub(crate) struct Snapshot(Vec<Block>);

impl std::fmt::Display for Snapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(f, "{MAGIC}{FORMAT}")?;
        for block in &self.0 {
            writeln!(f, "\n[{}]", block.heading)?;
            block.lines.iter().try_for_each(|Line { key, value, .. }| writeln!(f, "{key} = {value}"))?;
        }
        Ok(())
    }
}

impl Snapshot {
    /// The block with a heading, or the earlier one that it is the same as.
    fn block(&self, heading: &str) -> Option<&Block> {
        let named = |heading: &str| self.0.iter().find(|block| block.heading == heading);
        named(heading).map(|block| block.get("same as").and_then(named).unwrap_or(block))
    }

    /// Reads a snapshot file.
    pub fn read(file: &std::path::Path) -> Result<Snapshot> {
        let bytes = Origin::File(file.into())
            .read(MAX_DATA_MB)
            .map_err(|cause| Error::new(format!("{cause}; write it with --update")))?;
        Snapshot::parse(&bytes).map_err(|cause| Error::io("read the snapshot", file, cause))
    }

    /// Whether these bytes hold the first line of a snapshot of any version, be it among the marks of a merge.
    pub fn is_one(bytes: &[u8]) -> bool {
        let is_first = |line: &str| line.trim().strip_prefix(MAGIC).is_some_and(|format| format.parse::<u32>().is_ok());
        layerc_text::decode(bytes).split(['\n', '\r']).any(is_first)
    }

    /// Parses a snapshot, however an editor or git has saved it.
    pub fn parse(bytes: &[u8]) -> Result<Snapshot, String> {
        let text = layerc_text::decode(bytes).replace("\r\n", "\n");
        let lines = text.split(['\n', '\r']).map(|line| line.trim().trim_end_matches('\x1a')).zip(1..);
        let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
        match lines.next().and_then(|(line, _)| line.strip_prefix(MAGIC)) {
            Some(format) if format.parse() == Ok(FORMAT) => {}
            Some(format) => return Err(format!("it has format {format}, and this layerc reads {FORMAT}")),
            None => return Err(format!("it does not begin with `{MAGIC}{FORMAT}`")),
        }
        let mut blocks: Vec<Block> = Vec::new();
        for (line, number) in lines {
            let heading = line.strip_prefix('[').and_then(|line| line.strip_suffix(']'));
            match (heading, line.split_once('=').zip(blocks.last_mut())) {
                (Some(heading), _) => blocks.push(Block::new(heading.into())),
                (None, Some(((key, value), block))) => block.add(key, value),
                (None, None) => {
                    return Err(format!("line {number} is neither a [heading] nor `key = value` under one"));
                }
            }
        }
        Ok(Snapshot(blocks))
    }
}
