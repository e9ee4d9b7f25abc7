//! Turns a machine and the loaded plugins into a checked pipeline.

pub(crate) mod draw;
pub(crate) mod flatten;
mod kept;
pub(crate) mod params;
pub(crate) mod settings;
mod tasks;
pub(crate) mod wiring;

use std::sync::Arc;

use layerc_plugin_api::Value;
use settings::{Override, Settings, Shown};
pub(crate) use wiring::Source;
use wiring::Wiring;

use crate::Result;
use crate::error::suggest;
use crate::machine::read_back::ReadBack;
use crate::machine::{Machine, Place};
use crate::plugins::Registry;
use crate::plugins::describe::StageInfo;

/// A stage at its place in a pipeline.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub id: String,
    pub stage: Arc<StageInfo>,
    pub task: Option<String>,
    /// The id of the step whose readers read this one during its task.
    pub stands_in_for: Option<String>,
    /// Whether a preset put it there, and not the user.
    pub is_stock: bool,
    pub params: Value,
    pub shown: Vec<Shown>,
    /// What feeds each input of the stage.
    pub inputs: Vec<Option<Source>>,
    /// The type of each output.
    pub output_types: Vec<String>,
}

/// Steps in an order in which each follows those that feed it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pipeline {
    pub machine: String,
    pub description: String,
    pub material: Option<String>,
    pub steps: Vec<Step>,
    pub read_back: ReadBack,
}

/// Earlier releases. A stock plugin still does all that it did in them, so it answers to a pin of any.
const EARLIER_RELEASES: &[&str] = &["0.1.0"];

fn check_pins(machine: &Machine, registry: &Registry) -> Result<()> {
    for pin in &machine.pins {
        let (name, wanted) = (&pin.name, pin.value.string()?);
        let plugin = registry.plugin(name).or(registry.plugin(&name.replace('_', "-"))).ok_or_else(|| {
            let hint = suggest(name, registry.plugins.iter().map(|plugin| plugin.info.name.as_str()));
            pin.key.error(format!("the plugin `{name}` is not on the plugin path; {hint}"))
        })?;
        let version = &plugin.info.version;
        let fits = |version: &str| version == wanted || version.starts_with(&format!("{wanted}."));
        if !(fits(version) || plugin.is_stock() && EARLIER_RELEASES.iter().any(|earlier| fits(earlier))) {
            return Err(pin
                .value
                .error(format!("`{name}` is pinned to {wanted}, but {} is {version}", plugin.source())));
        }
    }
    Ok(())
}

impl Pipeline {
    /// Checks a machine. With a task, only the stages that it needs must exist.
    pub fn build(
        machine: &Machine,
        registry: &Registry,
        overrides: &[Override],
        task: Option<&str>,
    ) -> Result<Pipeline> {
        let mentions = wiring::mentions(machine)?;
        let order = wiring::order(machine, &mentions)?;
        let inserts = machine.places.iter().any(|place| place.insert_after.is_some());
        let whole = task.is_none() || inserts;
        let is_needed =
            |place: &Place| whole || place.task.as_deref() == task || machine.read_back.is_keeper(&place.id.text);
        let mut needed: Vec<bool> = machine.places.iter().map(is_needed).collect();
        for &place in order.iter().rev() {
            let wanted = needed[place];
            mentions[place].iter().for_each(|feeder| needed[feeder.place] |= wanted);
        }
        if whole {
            check_pins(machine, registry)?;
        }
        let mut stages = Vec::new();
        for (place, needed) in machine.places.iter().zip(needed) {
            let stage = registry.require(&place.stage.text).map_err(|cause| place.stage.at.error(cause));
            stages.push(if needed { Some(stage?) } else { None });
        }
        let (wiring, order) = Wiring::build(machine, registry, stages.clone(), &order)?;
        let settings = Settings { machine, overrides, registry, stages: &stages };
        settings.check_names(whole)?;
        settings.check_read_back(whole)?;

        let kept: Vec<_> = order.into_iter().filter_map(|place| Some((place, wiring.stages[place]?))).collect();
        let renumber = |from: Source| Some(Source { step: kept.iter().position(|kept| kept.0 == from.step)?, ..from });
        let mut steps = Vec::new();
        for &(index, stage) in &kept {
            let place = &machine.places[index];
            let (params, shown) = settings.resolve(place, stage)?;
            steps.push(Step {
                id: place.id.text.clone(),
                stage: stage.clone(),
                task: place.task.clone(),
                stands_in_for: wiring.stood_in_for(index)?,
                is_stock: place.stage.at.is_stock(),
                params,
                shown,
                inputs: wiring.links[index].iter().map(|link| renumber(link.as_ref()?.from)).collect(),
                output_types: (0..stage.outputs.len())
                    .map(|port| wiring.type_of(Source { step: index, port }).into())
                    .collect(),
            });
        }
        let (description, material) = (machine.description.clone(), machine.material_name.clone());
        Ok(Pipeline {
            machine: machine.name.clone(),
            description,
            material,
            steps,
            read_back: machine.read_back.clone(),
        })
    }

    /// An output as a machine file names it.
    pub fn source_name(&self, from: Source) -> String {
        let step = &self.steps[from.step];
        format!("{}.{}", step.id, step.stage.outputs[from.port].name)
    }

    /// Every output of every step.
    pub fn outputs(&self) -> Vec<Source> {
        let ports = |step: usize| (0..self.steps[step].output_types.len()).map(move |port| Source { step, port });
        (0..self.steps.len()).flat_map(ports).collect()
    }

    /// The connected inputs of a step: each port's name, and what feeds it.
    pub fn links<'a>(&self, step: &'a Step) -> impl Iterator<Item = (&'a str, Source)> + use<'a> {
        step.stage.inputs.iter().zip(&step.inputs).filter_map(|(port, from)| Some((port.name.as_str(), (*from)?)))
    }

    /// Keeps the marked steps, which must include all that feed them.
    pub fn retain(&mut self, keep: &[bool]) {
        let mut marks = keep.iter();
        self.steps.retain(|_| marks.next() == Some(&true));
        for from in self.steps.iter_mut().flat_map(|step| step.inputs.iter_mut().flatten()) {
            from.step = keep[..from.step].iter().filter(|kept| **kept).count();
        }
    }

    /// Extends marks to every step that feeds a marked one.
    pub fn with_feeders(&self, mut marks: Vec<bool>) -> Vec<bool> {
        for (index, step) in self.steps.iter().enumerate().rev() {
            let marked = marks[index];
            step.inputs.iter().flatten().for_each(|from| marks[from.step] |= marked);
        }
        marks
    }

    /// Appends a stock stage that reads one output.
    pub fn observe(&mut self, stage: &Arc<StageInfo>, id: String, from: Source, params: Value) {
        self.steps.push(Step {
            id,
            stage: stage.clone(),
            task: None,
            stands_in_for: None,
            is_stock: true,
            params,
            shown: Vec::new(),
            inputs: vec![Some(from)],
            output_types: Vec::new(),
        });
    }
}
