//! Finds the entries of a 3MF package, and bounds what they unpack to.

use std::collections::BTreeMap;
use std::io::Read;

use layerc_plugin_api::{Result, ensure};
use layerc_text::one_line;
use zip::ZipArchive;

use super::xml::walk;
use crate::limits;
use crate::read::source::{Source, Stream};

pub(super) struct Package {
    archive: ZipArchive<Box<dyn Stream>>,
    entries: BTreeMap<Vec<u8>, usize>,
    /// How many bytes it may unpack to, and how many it has.
    allowed: u64,
    unpacked: u64,
}

/// A path as packages compare them: without letter case, percent escapes or a leading slash.
fn key(path: &str) -> Vec<u8> {
    let path = path.replace('\\', "/");
    let (mut key, mut rest) = (Vec::new(), path.trim_start_matches("./").trim_start_matches('/').as_bytes());
    while let [first, tail @ ..] = rest {
        let escape = tail.get(..2).filter(|_| *first == b'%');
        let escaped = escape.and_then(|digits| u8::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok());
        key.push(escaped.unwrap_or(*first).to_ascii_lowercase());
        rest = &tail[if escaped.is_some() { 2 } else { 0 }..];
    }
    key
}

impl Package {
    pub(super) fn open(source: Source) -> Result<Package> {
        let allowed = source.length().saturating_mul(limits::PACKING_RATIO);
        let archive = ZipArchive::new(source.into_stream()?)
            .map_err(|error| format!("the package is truncated or damaged ({error}); export or download it again"))?;
        let entries = (0..archive.len()).filter_map(|index| Some((key(&archive.name_for_index(index)?.ok()?), index)));
        let (entries, allowed) =
            (entries.collect(), allowed.clamp(limits::SMALL_PACKAGE_BYTES, limits::UNPACKED_BYTES));
        Ok(Package { archive, entries, allowed, unpacked: 0 })
    }

    /// The number of the entry at a path.
    pub(super) fn find(&self, path: &str) -> Option<usize> {
        self.entries.get(&key(path)).copied()
    }

    /// Whether any entry lies in a folder.
    pub(super) fn has_folder(&self, folder: &str) -> bool {
        let folder = key(folder);
        self.entries.range(folder.clone()..).next().is_some_and(|(path, _)| path.starts_with(&folder))
    }

    /// Hands an entry to `parse`, and names it in any error.
    pub(super) fn parse<T>(&mut self, index: usize, parse: impl FnOnce(&mut dyn Read) -> Result<T>) -> Result<T> {
        let name =
            self.archive.name_for_index(index).and_then(Result::ok).map(|name| one_line(&name)).unwrap_or_default();
        let entry = self.archive.by_index(index).map_err(|error| format!("{name}: {error}; export it again"))?;
        let size = entry.size();
        self.unpacked = self.unpacked.saturating_add(size);
        ensure!(
            self.unpacked <= self.allowed,
            "it unpacks to {} MiB or more, and the limit for a package of its size is {} MiB; export it as binary STL",
            self.unpacked >> 20,
            self.allowed >> 20
        );
        // The byte to spare lets the entry reach its end, where its checksum is tested.
        let mut entry = entry.take(size + 1);
        Ok(parse(&mut entry).map_err(|error| format!("{name}: {error}; export it again as a mesh"))?)
    }

    /// The part that holds the build.
    pub(super) fn root(&mut self) -> Result<Option<usize>> {
        let mut target = None;
        if let Some(relationships) = self.find("_rels/.rels") {
            self.parse(relationships, |stream| {
                walk(stream, |tag| {
                    let kind = tag.text("Type")?.unwrap_or_default();
                    ensure!(!kind.ends_with("/keystore"), "it holds encrypted content, which layerc cannot read");
                    if target.is_none() && kind.ends_with("/3dmodel") {
                        target = tag.text("Target")?;
                    }
                    Ok(())
                })
            })?;
        }
        Ok(target.and_then(|target| self.find(&target)).or_else(|| self.find("3D/3dmodel.model")))
    }
}
