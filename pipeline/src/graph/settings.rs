//! Decides each parameter's value from the flags, the machine file, the material and the default.

use layerc_plugin_api::Value;

use super::params::convert;
use crate::Result;
use crate::error::{near, suggest};
use crate::folder::files::is_inside;
use crate::machine::library::Origin;
use crate::machine::read_back::ReadBack;
use crate::machine::syntax::{Entry, Node};
use crate::machine::{Machine, Place};
use crate::plugins::Registry;
use crate::plugins::describe::{ParamInfo, StageInfo};

/// A value from a flag. Its name is `STAGE.PARAM`, or a shared setting.
#[derive(Clone, Debug)]
pub(crate) struct Override {
    pub name: String,
    pub value: String,
    /// The flag as the user typed it.
    pub flag: String,
    /// Whether a machine that has no use for it may ignore it.
    pub if_used: bool,
}

impl Override {
    pub fn node(&self) -> Node {
        let origin = Origin::Argument(layerc_text::one_line(&self.flag));
        // What is not RON may still be bare text. Anything too deep to parse safely is made harmless.
        Node::parse(origin.clone(), self.value.as_bytes()).unwrap_or_else(|_| {
            let plain = !self.value.starts_with(['(', '[', '{']) && !self.value.starts_with("Some");
            Node::bare(origin, if plain { self.value.clone() } else { super::params::quoted(&self.value) })
        })
    }
}

/// A parameter's value as plain RON.
#[derive(Clone, Debug)]
pub(crate) struct Shown {
    pub ron: String,
    /// Whether a file or a flag gave it.
    pub given: bool,
    /// Whether that was the user's, and not a preset or a stock material.
    pub is_users: bool,
    /// Where it was given.
    pub source: Option<Node>,
}

impl Shown {
    /// Whether it is the stage's own default, given or not.
    pub fn is_default(&self, stage: &StageInfo, param: &ParamInfo, registry: &Registry) -> bool {
        let plain = |ron: &str| convert(param, &default_node(stage, &param.name, ron), registry, &mut Value::default());
        !self.given || plain(param.default.as_deref().unwrap_or("None")).is_ok_and(|default| default == self.ron)
    }
}

/// Where parameters come from.
pub(super) struct Settings<'a> {
    pub machine: &'a Machine,
    pub overrides: &'a [Override],
    pub registry: &'a Registry,
    /// The stage at each place, unless it is not needed.
    pub stages: &'a [Option<&'a std::sync::Arc<StageInfo>>],
}

fn names(stage: &StageInfo) -> impl Iterator<Item = &str> {
    stage.params.iter().map(|param| param.name.as_str())
}

fn has(stage: &StageInfo, name: &str, at: &Node) -> Result<()> {
    if names(stage).any(|known| known == name) {
        return Ok(());
    }
    Err(at.error(format!("stage `{}` has no parameter `{name}`; {}", stage.name, suggest(name, names(stage)))))
}

impl Settings<'_> {
    /// Refuses every name that would have no effect. With `whole` false, some stages were left out, and may use it.
    pub fn check_names(&self, whole: bool) -> Result<()> {
        for (place, stage) in self.machine.places.iter().zip(self.stages) {
            let Some(stage) = stage.filter(|_| place.removed.is_none()) else { continue };
            for given in place.params.iter().filter(|given| !given.leftover) {
                has(stage, &given.entry.name, &given.entry.key)?;
            }
        }
        for flag in self.overrides.iter().filter(|flag| !flag.if_used) {
            let at = flag.node();
            match flag.name.split_once('.') {
                Some((id, name)) => {
                    let index = self.machine.find(id, &at)?;
                    let stage = self.stages[index].filter(|_| self.machine.places[index].removed.is_none());
                    has(stage.ok_or_else(|| at.error(format!("stage `{id}` does not run here")))?, name, &at)?;
                }
                None => self.check_shared(&flag.name, &at, whole)?,
            }
        }
        // A base or a material may hold settings for stages that this machine lacks.
        let exists = |name: &str| self.registry.stages().any(|(_, stage)| names(stage).any(|known| known == name));
        let suspect = |entry: &&Entry| whole && (*entry.key.origin() == self.machine.origin || !exists(&entry.name));
        for entry in self.machine.settings().filter(suspect) {
            self.check_shared(&entry.name, &entry.key, whole)?;
            self.check_reached(entry)?;
        }
        Ok(())
    }

    /// Refuses the names in a user's `read_back` that stand for nothing, and paths that leave the job's folder.
    pub fn check_read_back(&self, whole: bool) -> Result<()> {
        let ReadBack { keeper, files, switch, kept_settings, given_settings, .. } = &self.machine.read_back;
        if let Some(keeper) = keeper.as_ref().filter(|keeper| !keeper.at.is_stock()) {
            self.machine.find(&keeper.text, &keeper.at)?;
        }
        if let Some(file) = files.iter().find(|file| !is_inside(&file.text)) {
            return Err(file.at.error("this is not a plain path inside the job's folder"));
        }
        let all = || self.registry.stages().flat_map(|(_, stage)| names(stage));
        let settings = kept_settings.iter().chain(given_settings).map(|entry| (&entry.name, &entry.key));
        let mut named = settings.chain(switch.iter().map(|switch| (&switch.text, &switch.at)));
        match named.find(|(name, at)| whole && !at.is_stock() && all().all(|known| known != *name)) {
            Some((name, at)) => Err(at.error(format!("no stage has the setting `{name}`; {}", suggest(name, all())))),
            None => Ok(()),
        }
    }

    /// Each parameter of the machine's stages, with its place.
    fn params(&self) -> impl Iterator<Item = (&Place, &ParamInfo)> {
        let stages = self.machine.places.iter().zip(self.stages).filter_map(|(place, stage)| Some((place, (*stage)?)));
        stages
            .filter(|(place, _)| place.removed.is_none())
            .flat_map(|(place, stage)| stage.params.iter().map(move |param| (place, param)))
    }

    /// Refuses a shared setting that no stage takes for its own sake.
    fn check_shared(&self, name: &str, at: &Node, whole: bool) -> Result<()> {
        let used =
            || self.params().filter(|(_, param)| !(param.borrowed && whole)).map(|(_, param)| param.name.as_str());
        if used().any(|known| known == name) {
            return Ok(());
        }
        let hint = match self.params().find(|(_, param)| param.name == name) {
            Some((place, _)) => {
                format!("`{0}` only follows it, and takes it as `{0}.{name}` or in its `params`", place.id.text)
            }
            None => match near(name, used()) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => "`layerc settings MACHINE WORD` searches the settings and their help".into(),
            },
        };
        Err(at.error(format!("no stage of this machine has the setting `{name}`; {hint}")))
    }

    /// Refuses a setting if every stage that takes it has a value of its own from another file.
    fn check_reached(&self, setting: &Entry) -> Result<()> {
        let takers = || self.params().filter(|(_, param)| param.name == setting.name && !param.borrowed);
        let is_fixed = |place: &Place| {
            let mut given = place.params.iter().map(|given| &given.entry);
            given.any(|entry| entry.name == setting.name && entry.key.origin() != setting.key.origin())
        };
        match takers().next().filter(|_| takers().all(|(place, _)| is_fixed(place))) {
            Some((place, _)) => Err(setting.key.error(format!(
                "`{0}` has no effect here, since the base gives stage `{1}` its own; write \
                 `stages: [(id: \"{1}\", params: ({0}: ...))]`",
                setting.name, place.id.text
            ))),
            None => Ok(()),
        }
    }

    fn flag(&self, name: &str) -> Option<Node> {
        self.overrides.iter().rev().find(|flag| flag.name == name).map(Override::node)
    }

    /// The value given for one parameter of one place.
    fn given(&self, place: &Place, param: &ParamInfo) -> Result<Option<Node>> {
        let (name, mut line) = (param.name.as_str(), vec![place]);
        while let Some(parent) = line.last().and_then(|place| place.inherits.as_ref()) {
            if line.len() > self.machine.places.len() {
                return Err(parent.at.error("these stages inherit from each other"));
            }
            line.push(&self.machine.places[self.machine.find(&parent.text, &parent.at)?]);
        }
        let aimed = |place: &Place| self.flag(&format!("{}.{name}", place.id.text));
        let written = |place: &Place| {
            place.params.iter().find(|given| given.entry.name == name).map(|given| given.entry.value.clone())
        };
        let mut shared = self.machine.settings();
        // A borrowed parameter stands for another stage's, so a flag aimed at that stage beats a shared one here too.
        let followed = || line[1..].iter().find_map(|parent| aimed(parent)).filter(|_| param.borrowed);
        Ok((aimed(place).or_else(followed).or_else(|| self.flag(name)).or_else(|| written(place)))
            .or_else(|| line[1..].iter().find_map(|parent| aimed(parent).or_else(|| written(parent))))
            .or_else(|| shared.find(|entry| entry.name == name).map(|entry| entry.value.clone())))
    }

    /// The parameters of a place: as its stage receives them, and as RON.
    pub fn resolve(&self, place: &Place, stage: &StageInfo) -> Result<(Value, Vec<Shown>)> {
        let (mut values, mut shown) = (Value::default(), Vec::new());
        for param in &stage.params {
            let given = self.given(place, param)?;
            let (is_given, is_users) = (given.is_some(), given.as_ref().is_some_and(|node| !node.is_stock()));
            let ron = match given.clone().or_else(|| default_node(stage, &param.name, param.default.as_deref()?).into())
            {
                Some(node) => convert(param, &node, self.registry, &mut values)?,
                None if param.optional => "None".into(),
                None => {
                    let (id, name, help) = (&place.id.text, &param.name, &param.help);
                    let material = self.machine.material_name.as_ref();
                    let hint =
                        material.map_or(String::new(), |material| format!(" The material `{material}` has none."));
                    return Err(place.id.at.error(format!("stage `{id}` needs a value for `{name}`: {help}{hint}")));
                }
            };
            shown.push(Shown { ron, given: is_given, is_users, source: given });
        }
        Ok((values, shown))
    }
}

/// A parameter's default, as if it had been given.
pub(crate) fn default_node(stage: &StageInfo, name: &str, ron: &str) -> Node {
    Node::bare(Origin::Argument(format!("the default of {}.{name}", stage.name)), ron.into())
}
