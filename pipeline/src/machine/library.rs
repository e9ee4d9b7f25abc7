//! Finds machine files, materials and the files that they name: on disk, or among the embedded presets.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::search;
use crate::error::suggest;

/// The largest report, snapshot or parameter's file to read. It is far beyond any real one, and keeps a wrong path from
/// filling the memory.
pub(crate) const MAX_DATA_MB: u64 = 256;

/// Where a piece of RON came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    File(PathBuf),
    /// An embedded file, by its path under `configs`.
    Embedded(String),
    /// A flag, or a stage's default.
    Argument(String),
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Origin::File(path) => f.write_str(&layerc_text::one_line(&path.to_string_lossy())),
            Origin::Embedded(text) | Origin::Argument(text) => f.write_str(text),
        }
    }
}

fn embedded(path: &str) -> Option<&'static [u8]> {
    layerc_configs::FILES.iter().find(|(name, _)| *name == path).map(|(_, bytes)| *bytes)
}

/// `path` as seen from the embedded file `from`.
fn embedded_path(from: &str, path: &str) -> String {
    let mut parts: Vec<&str> = from.split('/').collect();
    parts.pop();
    for part in path.split('/').filter(|part| *part != ".") {
        if part == ".." { parts.truncate(parts.len().saturating_sub(1)) } else { parts.push(part) }
    }
    parts.join("/")
}

impl Origin {
    /// A file that this one names. A copy of a preset still finds the embedded files that the preset names.
    pub fn join(&self, path: &str) -> Origin {
        let on_disk = match self {
            Origin::Embedded(own) => return Origin::Embedded(embedded_path(own, path)),
            Origin::File(own) => own.parent().unwrap_or(Path::new("")).join(path.replace('\\', "/")),
            Origin::Argument(_) => path.into(),
        };
        let stock = embedded_path("machines/", path);
        let only_stock = !on_disk.exists() && !stock.starts_with("machines/") && embedded(&stock).is_some();
        if only_stock { Origin::Embedded(stock) } else { Origin::File(on_disk) }
    }

    /// The same for every path to one file.
    pub fn identity(&self) -> Origin {
        match self {
            Origin::File(path) => Origin::File(path.canonicalize().unwrap_or_else(|_| path.clone())),
            other => other.clone(),
        }
    }

    /// The file's name without its folder.
    pub fn file_name(&self) -> String {
        Path::new(&self.to_string()).file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The file's name without its folder and its ending.
    pub fn stem(&self) -> String {
        Path::new(&self.file_name()).file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The file's contents, if it has no more megabytes than the limit.
    pub fn read(&self, limit_mb: u64) -> Result<Cow<'static, [u8]>, String> {
        let read = match self {
            Origin::File(path) => std::fs::metadata(path).map_err(|error| error.to_string()).and_then(|about| {
                if !about.is_file() {
                    Err("it is not a plain file".into())
                } else if about.len() > limit_mb << 20 {
                    Err(format!("it has {} bytes, and the limit is {limit_mb} MB", about.len()))
                } else {
                    std::fs::read(path).map(Cow::Owned).map_err(|error| error.to_string())
                }
            }),
            Origin::Embedded(path) | Origin::Argument(path) => {
                embedded(path).map(Cow::Borrowed).ok_or("no such file".into())
            }
        };
        read.map_err(|cause| format!("cannot read {self}: {cause}"))
    }
}

/// A folder of files that can be named without a path.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Machines,
    Materials,
    /// Files for parameters, such as response surfaces.
    Models,
}

impl Shelf {
    fn folder(self) -> &'static str {
        match self {
            Shelf::Machines => "machines",
            Shelf::Materials => "materials",
            Shelf::Models => "models",
        }
    }

    /// The user's own folders of this kind, which come before the embedded one.
    fn user_folders(self) -> Vec<PathBuf> {
        let roots = std::env::var_os("LAYERC_CONFIG_PATH").unwrap_or_default();
        std::env::split_paths(&roots)
            .filter(|root| root != Path::new(""))
            .map(|root| root.join(self.folder()))
            .collect()
    }

    /// The names on the shelf, without the bases that they extend.
    pub fn names(self) -> Vec<String> {
        let stock =
            layerc_configs::FILES.iter().filter_map(|(path, _)| path.strip_prefix(self.folder())?.strip_prefix('/'));
        let own = self.user_folders().into_iter().flat_map(std::fs::read_dir).flatten().flatten();
        let files = stock.map(String::from).chain(own.map(|entry| entry.file_name().to_string_lossy().into_owned()));
        let names = files.filter(|file| !file.contains('/')).filter_map(|file| Some(file.strip_suffix(".ron")?.into()));
        names.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// Finds a name on the shelf, or a path as seen from another file.
    pub fn find(self, name: &str, from: &Origin) -> Result<Origin, String> {
        let as_path = from.join(name);
        if name.to_lowercase().ends_with(".ron") {
            return Ok(as_path);
        }
        let mut own = self.user_folders().into_iter().map(|folder| folder.join(format!("{name}.ron")));
        let stock = format!("{}/{name}.ron", self.folder());
        // A lab's own `sla-250` can extend the stock one of that name.
        (own.find(|path| path.is_file() && Origin::File(path.clone()) != *from).map(Origin::File))
            .or(embedded(&stock).map(|_| Origin::Embedded(stock)))
            .or(matches!(&as_path, Origin::File(path) if path.is_file()).then_some(as_path))
            .ok_or_else(|| self.refusal(name))
    }

    /// The answer to a name that is not on the shelf.
    fn refusal(self, name: &str) -> String {
        let names = self.names();
        let hint = match (self, search::unsupported(name)) {
            (Shelf::Machines, Some(printer)) => return search::refusal(printer),
            (Shelf::Machines, None) => search::hint(name, &names),
            _ => suggest(name, names.iter().map(String::as_str)),
        };
        format!("`{name}` is not one of the {}, nor a .ron file; {hint}", self.folder())
    }
}
