//! Turns a machine file, with the files that it extends and its material, into one list of stages and settings.

pub(crate) mod library;
pub(crate) mod read_back;
pub(crate) mod search;
pub(crate) mod syntax;

use library::{Origin, Shelf};
use read_back::ReadBack;
use syntax::{Entry, Fields, Name, Node};

use crate::error::suggest;
use crate::{Error, Result};

/// The version of machine and material files.
pub(crate) const FORMAT: u32 = 1;
/// The pipelines that a machine can have besides that of `compile`.
pub(crate) const TASKS: [&str; 8] = ["advise", "calibrate", "fit", "verify", "view", "info", "keep", "convert"];
pub(crate) const MAX_STAGES: usize = 256;
const MAX_FILES: usize = 64;
pub(crate) const MAX_FILE_MB: u64 = 1;

/// An input or a parameter of a stage.
#[derive(Clone, Debug)]
pub(crate) struct Given {
    pub entry: Entry,
    /// Counts up through the files, so that an insertion takes over only the inputs given before it.
    pub order: usize,
    /// It was given for a stage that has since been replaced, and is dropped if it no longer fits.
    pub leftover: bool,
}

/// The output that a stage is inserted after.
#[derive(Clone, Debug)]
pub(crate) struct Insertion {
    pub after: Name,
    /// As [`Given::order`].
    pub order: usize,
}

/// One place in the pipeline, as the files describe it.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub id: Name,
    pub stage: Name,
    /// The [`Given::order`] up to which inputs that name this place were written for another stage.
    pub replaced_at: usize,
    /// The task that it belongs to, or none for `compile`.
    pub task: Option<String>,
    pub inputs: Vec<Given>,
    pub params: Vec<Given>,
    pub inherits: Option<Name>,
    pub insert_after: Option<Insertion>,
    /// The stage of `compile` whose readers read this one during its task.
    pub stands_in_for: Option<Name>,
    pub removed: Option<Node>,
}

/// A machine file with all that it extends merged in.
#[derive(Clone, Debug)]
pub(crate) struct Machine {
    pub origin: Origin,
    pub name: String,
    pub description: String,
    pub material_name: Option<String>,
    /// What the machine builds from, as the first of its materials to state a kind has it.
    material_kind: Option<String>,
    material: Vec<Entry>,
    /// The settings given with or after the material, which outrank it, and those before, which do not.
    settings: Vec<Entry>,
    earlier_settings: Vec<Entry>,
    pub pins: Vec<Entry>,
    pub places: Vec<Place>,
    pub read_back: ReadBack,
}

fn set(entries: &mut Vec<Entry>, entry: Entry) {
    entries.retain(|known| known.name != entry.name);
    entries.push(entry);
}

/// Reads a file's top level, which must be of a known format.
fn top_level(root: &Node, known: &[&str]) -> Result<Fields> {
    let format = root.entries()?.into_iter().find(|entry| entry.name == "format");
    if let Some(Entry { value, .. }) = format.filter(|entry| entry.value.scalar() != Some(f64::from(FORMAT))) {
        return Err(value.error(format!("this layerc reads format {FORMAT}, not {}", value.text())));
    }
    root.fields(known)
}

fn read(origin: Origin, named_at: &Node) -> Result<Node> {
    let bytes = origin.read(MAX_FILE_MB).map_err(|cause| named_at.error(cause))?;
    Node::parse(origin, &bytes)
}

impl Machine {
    /// Loads a preset or a file.
    pub fn load(name: &std::path::Path) -> Result<Machine> {
        let origin = match name.to_str() {
            Some(name) => Shelf::Machines.find(name, &Origin::Argument(String::new())).map_err(Error::new)?,
            None => Origin::File(name.into()),
        };
        Machine::from_root(&Node::parse(origin.clone(), &origin.read(MAX_FILE_MB).map_err(Error::new)?)?)
    }

    /// The description in a machine file or a material file.
    pub fn description_of(origin: Origin) -> Result<String> {
        let entries = Node::parse(origin.clone(), &origin.read(MAX_FILE_MB).map_err(Error::new)?)?.entries()?;
        entries.iter().find(|entry| entry.name == "description").map_or(Ok(String::new()), |entry| entry.value.string())
    }

    /// Loads a file that has been parsed.
    pub fn from_root(root: &Node) -> Result<Machine> {
        let machine = Machine {
            origin: root.origin().clone(),
            name: String::new(),
            description: String::new(),
            material_name: None,
            material_kind: None,
            material: Vec::new(),
            settings: Vec::new(),
            earlier_settings: Vec::new(),
            pins: Vec::new(),
            places: Vec::new(),
            read_back: ReadBack::default(),
        };
        let mut merger = Merger { machine, open: Vec::new(), seen: Vec::new(), order: 0 };
        merger.file(&read(Origin::Embedded(read_back::DEFAULTS.into()), root)?)?;
        merger.file(root)?;
        Ok(merger.machine)
    }

    /// Takes a material in place of any earlier one.
    pub fn use_material(&mut self, name: &Node) -> Result<()> {
        let origin = Shelf::Materials.find(&name.string()?, name.origin()).map_err(|cause| name.error(cause))?;
        const FIELDS: &[&str] = &["format", "name", "kind", "description", "source", "settings"];
        let fields = top_level(&read(origin.clone(), name)?, FIELDS)?;
        if let Some(kind) = fields.string("kind")?.map(|kind| layerc_text::one_line(&kind)) {
            let needed = self.material_kind.get_or_insert_with(|| kind.clone());
            if !needed.eq_ignore_ascii_case(&kind) {
                return Err(name.error(format!(
                    "this material is of the kind `{kind}`, and the machine builds from `{needed}`; \
                     `layerc materials` lists others"
                )));
            }
        }
        self.material_name = Some(fields.string("name")?.unwrap_or(origin.stem()));
        self.material = fields.entries("settings")?;
        self.settings.drain(..).for_each(|entry| set(&mut self.earlier_settings, entry));
        Ok(())
    }

    /// The shared settings and the material's. Of two with one name, the first counts.
    pub fn settings(&self) -> impl Iterator<Item = &Entry> {
        self.settings.iter().chain(&self.material).chain(&self.earlier_settings)
    }

    /// The index of the place with an id.
    pub fn find(&self, id: &str, at: &Node) -> Result<usize> {
        self.places.iter().position(|place| place.id.text == id).ok_or_else(|| {
            let ids = self.places.iter().filter(|place| place.removed.is_none()).map(|place| place.id.text.as_str());
            at.error(format!("no stage has the id `{id}`; {}", suggest(id, ids)))
        })
    }
}

struct Merger {
    machine: Machine,
    /// The files that are being read, outermost first.
    open: Vec<Origin>,
    seen: Vec<Origin>,
    order: usize,
}

impl Merger {
    fn file(&mut self, root: &Node) -> Result<()> {
        const FIELDS: &[&str] = &[
            "format",
            "name",
            "description",
            "extends",
            "material",
            "plugins",
            "settings",
            "stages",
            "remove",
            "tasks",
            "read_back",
        ];
        let fields = top_level(root, FIELDS)?;
        self.open.push(root.origin().identity());
        for base in fields.items("extends")? {
            self.extend(&base)?;
        }
        self.open.pop();

        let machine = &mut self.machine;
        machine.name = layerc_text::one_line(&fields.string("name")?.unwrap_or(root.origin().stem()));
        machine.description = layerc_text::one_line(&fields.string("description")?.unwrap_or_default());
        if let Some(material) = fields.get("material") {
            machine.use_material(&material)?;
        }
        fields.entries("settings")?.into_iter().for_each(|entry| set(&mut machine.settings, entry));
        fields.entries("plugins")?.into_iter().for_each(|entry| set(&mut machine.pins, entry));
        fields.get("read_back").iter().try_for_each(|node| machine.read_back.amend(node))?;
        for id in fields.items("remove")? {
            let index = machine.find(&id.string()?, &id)?;
            machine.places[index].removed = Some(id);
        }

        let mut places: Vec<_> = fields.items("stages")?.into_iter().map(|node| (None, node)).collect();
        for task in fields.entries("tasks")? {
            if !TASKS.contains(&task.name.as_str()) {
                return Err(task.key.error(format!("unknown task `{}`; {}", task.name, suggest(&task.name, TASKS))));
            }
            places.extend(task.value.items()?.into_iter().map(|node| (Some(task.name.clone()), node)));
        }
        let mut ids = Vec::new();
        places.into_iter().try_for_each(|(task, node)| self.place(&node, task, &mut ids))
    }

    fn extend(&mut self, base: &Node) -> Result<()> {
        let origin = Shelf::Machines.find(&base.string()?, base.origin()).map_err(|cause| base.error(cause))?;
        let identity = origin.identity();
        if self.open.contains(&identity) {
            return Err(base.error(format!("{origin} extends itself")));
        }
        if self.seen.contains(&identity) {
            return Ok(());
        }
        if self.seen.len() == MAX_FILES {
            return Err(base.error(format!("a machine may extend at most {MAX_FILES} files")));
        }
        self.seen.push(identity);
        self.file(&read(origin, base)?)
    }

    /// Adds a stage, or amends the one with its id. `ids` holds those that this file has used.
    fn place(&mut self, node: &Node, task: Option<String>, ids: &mut Vec<String>) -> Result<()> {
        let fields = node.fields(&["id", "stage", "inputs", "params", "inherits", "insert_after", "stands_in_for"])?;
        let name = |field: &str| fields.get(field).map(Name::new).transpose();
        let stage = name("stage")?;
        let id = name("id")?.or(stage.clone()).ok_or_else(|| node.error("a stage needs an `id`"))?;
        if !crate::plugins::describe::is_name(&id.text) {
            return Err(id.at.error("an id has only letters, digits, `-` and `_`, and at most 64 of them"));
        }
        if ids.contains(&id.text) {
            return Err(id.at.error(format!("the id `{}` is used twice", id.text)));
        }
        ids.push(id.text.clone());

        let places = &mut self.machine.places;
        let fresh = Place {
            id: id.clone(),
            stage: stage.clone().unwrap_or(id.clone()),
            replaced_at: 0,
            task: task.clone(),
            inputs: Vec::new(),
            params: Vec::new(),
            inherits: None,
            insert_after: None,
            stands_in_for: None,
            removed: None,
        };
        let index = places.iter().position(|place| place.id.text == id.text).unwrap_or(places.len());
        match places.get_mut(index) {
            Some(place) if place.removed.is_some() => *place = Place { replaced_at: self.order, ..fresh },
            Some(place) if task.is_some() && place.task != task => {
                return Err(id.at.error(format!("the id `{}` is taken outside this task", id.text)));
            }
            Some(_) => {}
            None if index < MAX_STAGES => places.push(fresh),
            None => return Err(id.at.error(format!("a machine may have at most {MAX_STAGES} stages"))),
        }
        let place = &mut places[index];
        if let Some(stage) = stage.filter(|stage| stage.text != place.stage.text) {
            (place.stage, place.replaced_at) = (stage, self.order);
            place.inputs.iter_mut().chain(&mut place.params).for_each(|given| given.leftover = true);
        }
        self.order += 1;
        for (field, list) in [("inputs", &mut place.inputs), ("params", &mut place.params)] {
            for entry in fields.entries(field)? {
                list.retain(|given| given.entry.name != entry.name);
                list.push(Given { entry, order: self.order, leftover: false });
            }
        }
        place.inherits = name("inherits")?.or(place.inherits.take());
        place.stands_in_for = name("stands_in_for")?.or(place.stands_in_for.take());
        place.insert_after =
            name("insert_after")?.map(|after| Insertion { after, order: self.order }).or(place.insert_after.take());
        Ok(())
    }
}
