//! Turns the plugin path into the set of stages and data types that a machine file can use.

pub(crate) mod describe;
pub(crate) mod load;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use describe::{PluginInfo, StageInfo, TypeInfo};

use crate::{Error, Result, VERSION, Warning};

/// How far a type's bases are followed. Without an end, types that are based on each other would hang the host.
const MAX_LINEAGE: usize = 16;

/// A plugin, and the library that it came from unless it is linked in.
#[derive(Debug)]
pub(crate) struct Plugin {
    pub info: PluginInfo,
    pub path: Option<PathBuf>,
}

impl Plugin {
    /// Where it was loaded from.
    pub fn source(&self) -> String {
        self.path.as_ref().map_or("linked in".into(), |path| path.display().to_string())
    }

    pub fn is_stock(&self) -> bool {
        load::STOCK.contains(&self.info.name.replace('-', "_").as_str())
    }
}

/// Every plugin that was found.
#[derive(Debug, Default)]
pub(crate) struct Registry {
    pub plugins: Vec<Plugin>,
    pub stock_types: Vec<TypeInfo>,
    /// The folders that scripts may come from.
    pub folders: Vec<PathBuf>,
    /// Libraries that were passed over, and why.
    pub warnings: Vec<Warning>,
}

/// The user's own folder of plugins.
fn user_folder() -> Option<PathBuf> {
    let variable = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let system = || match std::env::consts::OS {
        "windows" => variable("APPDATA"),
        "macos" => Some(variable("HOME")?.join("Library/Application Support")),
        _ => variable("XDG_DATA_HOME").or_else(|| Some(variable("HOME")?.join(".local/share"))),
    };
    Some(variable("LAYERC_DATA_DIR").or_else(|| Some(system()?.join("layerc")))?.join("plugins"))
}

impl Registry {
    /// Loads the plugins in these folders or files, then those in the usual places. The first of a name wins.
    pub fn load(asked: &[PathBuf]) -> Result<Registry> {
        let mut registry = Registry { stock_types: load::stock_types(), ..Registry::default() };
        for path in asked {
            std::fs::metadata(path).map_err(|cause| Error::io("search the plugin path", path, cause))?;
        }
        let variable = std::env::var_os("LAYERC_PLUGIN_PATH").unwrap_or_default();
        let home = std::env::current_exe().ok().and_then(|exe| Some(exe.canonicalize().ok()?.parent()?.to_owned()));
        let usual =
            std::env::split_paths(&variable).chain(user_folder()).chain(home.iter().map(|home| home.join("plugins")));
        // An empty item of the variable would mean the current folder.
        for path in asked.iter().cloned().chain(usual).filter(|path| path != Path::new("")) {
            if path.is_file() {
                let info = load::open(&path).map_err(|cause| Error::io("use", &path, cause))?;
                registry.add(Plugin { info, path: Some(path) })?;
            } else {
                load::libraries_in(&path).into_iter().try_for_each(|library| registry.try_library(library))?;
                registry.folders.push(path);
            }
        }
        for (index, library) in load::STOCK.iter().enumerate() {
            let loaded = |registry: &Registry| registry.plugin(&library.replace('_', "-")).is_some();
            // Cargo keeps the newest build of a dependency in `deps`, and may leave an older one beside the binary.
            for folder in home.iter().flat_map(|home| [home.join("deps"), home.clone()]) {
                let path = folder.join(load::file_name(library));
                if !loaded(&registry) && path.is_file() {
                    registry.try_library(path)?;
                }
            }
            if !loaded(&registry)
                && let Some(info) = load::linked(index)
            {
                registry.add(Plugin { info: info.map_err(Error::new)?, path: None })?;
            }
        }
        Ok(registry)
    }

    fn pass_over(&mut self, library: &str, cause: &str) {
        self.warnings.push(Warning::new("plugin-ignored", format!("ignoring {library}: {cause}")));
    }

    fn try_library(&mut self, path: PathBuf) -> Result<()> {
        match load::open(&path) {
            Ok(info) => return self.add(Plugin { info, path: Some(path) }),
            Err(cause) => self.pass_over(&path.to_string_lossy(), &cause),
        }
        Ok(())
    }

    fn add(&mut self, plugin: Plugin) -> Result<()> {
        let PluginInfo { name, version, stages, .. } = &plugin.info;
        if plugin.is_stock() && version != VERSION {
            self.pass_over(&plugin.source(), &format!("it is {name} {version}, and this layerc is {VERSION}"));
            return Ok(());
        }
        // A copy later on the path is shadowed. Two in one folder have no order that the user chose.
        let folder = |plugin: &Plugin| plugin.path.as_ref().and_then(|path| Some(path.parent()?.to_owned()));
        if self.plugin(name).is_some_and(|first| first.path == plugin.path || folder(first) != folder(&plugin)) {
            return Ok(());
        }
        if let Some((first, stage)) = stages.iter().find_map(|stage| self.stage(&stage.name)) {
            return Err(Error::new(format!(
                "the stage name `{}` is repeated: {} ({}) and {name} ({}) both have it; remove one, or rename the \
                 stage and put it in the other's place with `stage:` in the machine file",
                stage.name,
                first.info.name,
                first.source(),
                plugin.source()
            )));
        }
        self.plugins.push(plugin);
        Ok(())
    }

    pub fn plugin(&self, name: &str) -> Option<&Plugin> {
        self.plugins.iter().find(|plugin| plugin.info.name == name)
    }

    /// Every stage, with its plugin.
    pub fn stages(&self) -> impl Iterator<Item = (&Plugin, &Arc<StageInfo>)> {
        self.plugins.iter().flat_map(|plugin| plugin.info.stages.iter().map(move |stage| (plugin, stage)))
    }

    pub fn stage(&self, name: &str) -> Option<(&Plugin, &Arc<StageInfo>)> {
        self.stages().find(|(_, stage)| stage.name == name)
    }

    /// The stage of a name, or why there is none.
    pub fn require(&self, name: &str) -> Result<&Arc<StageInfo>, String> {
        self.stage(name).map(|found| found.1).ok_or_else(|| {
            let hint = crate::error::suggest(name, self.stages().map(|(_, stage)| stage.name.as_str()));
            format!("unknown stage `{name}` (is its plugin on the plugin path?); {hint}")
        })
    }

    pub fn data_type(&self, name: &str) -> Option<&TypeInfo> {
        let mut types = self.stock_types.iter().chain(self.plugins.iter().flat_map(|plugin| &plugin.info.types));
        types.find(|known| known.name == name)
    }

    /// A type, and those that it is based on.
    pub fn lineage<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        std::iter::successors(Some(name), |name| self.data_type(name)?.base.as_deref()).take(MAX_LINEAGE)
    }

    /// Whether a port of one type takes a value of another.
    pub fn accepts(&self, port_type: &str, value_type: &str) -> bool {
        port_type == "*" || self.lineage(value_type).any(|name| name == port_type)
    }
}
