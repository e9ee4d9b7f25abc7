//! Turns a pipeline back into one machine file that needs no other, for a job to keep.

use layerc_plugin_api::Buffer;
use layerc_plugin_api::abi::LAYERC_PARAM_FILE;

use super::params::quoted;
use super::{Pipeline, Step};
use crate::machine::FORMAT;
use crate::machine::read_back::ReadBack;
use crate::machine::syntax::{Entry, Name};

/// A machine file, and the files that its parameters name, by their paths from it.
#[derive(Default)]
pub(crate) struct Flat {
    pub text: String,
    pub files: Vec<(String, Buffer<u8>)>,
}

fn key(name: &str) -> String {
    let plain = !name.contains('-') && !name.starts_with(|first: char| first.is_ascii_digit());
    if plain { name.into() } else { format!("r#{name}") }
}

impl Flat {
    /// Keeps a copy of a parameter's file, and returns its path as RON.
    fn keep_file(&mut self, step: &Step, name: &str) -> Option<String> {
        let (bytes, file) = (step.params.get(name).ok()?, step.params.get::<String>(&format!("{name}.name")).ok()?);
        let file = crate::folder::files::safe_name(&file);
        let known = self.files.iter().position(|(path, known)| *known == bytes && path.ends_with(&format!("/{file}")));
        let index = known.unwrap_or_else(|| {
            self.files.push((format!("{}/{file}", self.files.len() + 1), bytes));
            self.files.len() - 1
        });
        Some(quoted(&self.files[index].0))
    }

    fn step(&mut self, pipeline: &Pipeline, step: &Step, indent: &str) {
        let mut lines = vec![format!("id: {}, stage: {},", quoted(&step.id), quoted(&step.stage.name))];
        let link = |(port, from)| format!("{}: {}", key(port), quoted(&pipeline.source_name(from)));
        let inputs: Vec<_> = pipeline.links(step).map(link).collect();
        if !inputs.is_empty() {
            lines.push(format!("inputs: ({}),", inputs.join(", ")));
        }
        let stood_in = step.stands_in_for.iter().filter(|id| pipeline.steps.iter().any(|other| other.id == **id));
        lines.extend(stood_in.map(|id| format!("stands_in_for: {},", quoted(id))));
        let given: Vec<_> = step.stage.params.iter().zip(&step.shown).filter(|(_, shown)| shown.given).collect();
        if !given.is_empty() {
            lines.push("params: (".into());
            for (param, shown) in given {
                let file = if param.kind == LAYERC_PARAM_FILE { self.keep_file(step, &param.name) } else { None };
                lines.push(format!("    {}: {},", key(&param.name), file.as_ref().unwrap_or(&shown.ron)));
            }
            lines.push("),".into());
        }
        let lines: String = lines.iter().map(|line| format!("{indent}    {line}\n")).collect();
        self.text += &format!("{indent}(\n{lines}{indent}),\n");
    }
}

/// The lines of the field `read_back`. They are always written, so that a job does not depend on later defaults.
fn read_back(pipeline: &Pipeline) -> String {
    let ReadBack { keeper, files, name_endings, switch, kept_settings, given_settings } = &pipeline.read_back;
    let keeper = keeper.as_ref().filter(|keeper| pipeline.steps.iter().any(|step| step.id == keeper.text));
    let list = |names: &[Name]| names.iter().map(|name| quoted(&name.text)).collect::<Vec<_>>().join(", ");
    let settings = |entries: &[Entry]| {
        let entries: Vec<_> =
            entries.iter().map(|entry| format!("{}: {}", key(&entry.name), entry.value.text())).collect();
        format!("({})", entries.join(", "))
    };
    let fields = [
        keeper.map(|keeper| format!("keeper: {}", quoted(&keeper.text))),
        Some(format!("files: [{}]", list(files))),
        Some(format!("name_endings: [{}]", list(name_endings))),
        switch.as_ref().map(|switch| format!("switch: {}", quoted(&switch.text))),
        Some(format!("kept_settings: {}", settings(kept_settings))),
        Some(format!("given_settings: {}", settings(given_settings))),
    ];
    fields.into_iter().flatten().map(|field| format!("        {field},\n")).collect()
}

/// Writes every step with its links, and with each parameter that was given.
pub(crate) fn flatten(pipeline: &Pipeline) -> Flat {
    let (name, description) = (quoted(&pipeline.machine), quoted(&pipeline.description));
    let text = format!("(\n    format: {FORMAT},\n    name: {name},\n    description: {description},\n    stages: [\n");
    let mut flat = Flat { text, ..Flat::default() };
    let of = |task: Option<&'static str>| pipeline.steps.iter().filter(move |step| step.task.as_deref() == task);
    of(None).for_each(|step| flat.step(pipeline, step, "        "));
    flat.text += "    ],\n    tasks: (\n";
    for task in crate::machine::TASKS.into_iter().filter(|task| of(Some(task)).next().is_some()) {
        flat.text += &format!("        {task}: [\n");
        of(Some(task)).for_each(|step| flat.step(pipeline, step, "            "));
        flat.text += "        ],\n";
    }
    flat.text += &format!("    ),\n    read_back: (\n{}    ),\n)\n", read_back(pipeline));
    flat
}
