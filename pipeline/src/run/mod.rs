//! Turns a pipeline into what its stages wrote and said.
//!
//! Stages begin as soon as their whole inputs exist. Layers then stream through those that have begun. A whole value
//! that is gathered from layers lets further stages begin, and another pass follows.

mod board;
pub(crate) mod cores;
pub(crate) mod instance;
pub(crate) mod lent;
pub(crate) mod record;
pub(crate) mod services;
mod stream;
mod validate;
pub(crate) mod world;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use instance::Instance;
use layerc_plugin_api::Value;
use lent::Lent;
use record::{Record, warnings};
use services::{Offer, Outcome, Phase};
use stream::Turn;
use world::World;

use crate::Result;
use crate::graph::{Pipeline, Source, Step};
use crate::sync::lock;

/// A stage that takes this long to begin may have freed much memory.
const LONG_BEGIN: Duration = Duration::from_millis(20);

/// glibc keeps what a thread frees for that thread, so the next stage's peak would come on top of it.
#[allow(unsafe_code)]
fn return_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it may be called at any time, on any thread.
    unsafe {
        libc::malloc_trim(0);
    }
}

impl World<'_> {
    /// Lets every stage check its parameters, and leaves out those with nothing to do and those that only fed them.
    pub fn prepare(&self, pipeline: &mut Pipeline) -> Result<Vec<Record>> {
        let count = pipeline.steps.len();
        let mut wanted = vec![true; count];
        pipeline.steps.iter().flat_map(|step| step.inputs.iter().flatten()).for_each(|from| wanted[from.step] = false);
        let (mut records, mut skipped) = (vec![Record::default(); count], vec![false; count]);
        for index in 0..count {
            let mut step = pipeline.steps[index].clone();
            for from in &mut step.inputs {
                *from = from.and_then(|from| if skipped[from.step] { self.bypass(pipeline, from) } else { Some(from) });
            }
            let fed = step.stage.inputs.iter().zip(&step.inputs).all(|(port, from)| port.optional || from.is_some());
            match if fed { Instance::new(pipeline, &step, self).check()? } else { None } {
                Some(outcome) => records[index].said = outcome.said,
                None => (skipped[index], wanted[index]) = (true, false),
            }
            pipeline.steps[index] = step;
        }
        let keep = pipeline.with_feeders(wanted);
        pipeline.retain(&keep);
        Ok(records.into_iter().zip(keep).filter_map(|(record, keep)| keep.then_some(record)).collect())
    }

    /// What stands in for an output of a skipped step. Nothing does for an optional one.
    fn bypass(&self, pipeline: &Pipeline, output: Source) -> Option<Source> {
        let shape = |from: Source| {
            let step = &pipeline.steps[from.step];
            (step.stage.outputs[from.port].layers, step.output_types[from.port].as_str())
        };
        if pipeline.steps[output.step].stage.outputs[output.port].optional {
            return None;
        }
        let (layers, type_name) = shape(output);
        let mut inputs = pipeline.steps[output.step].inputs.iter().flatten().copied();
        inputs.find(|from| shape(*from).0 == layers && self.registry.accepts(type_name, shape(*from).1))
    }

    /// Runs a prepared pipeline.
    pub fn run(&self, pipeline: &Pipeline, mut records: Vec<Record>) -> Result<Vec<Record>> {
        records.resize(pipeline.steps.len(), Record::default());
        let mut run = Run {
            world: self,
            instances: pipeline.steps.iter().map(|step| Instance::new(pipeline, step, self)).collect(),
            values: pipeline.steps.iter().map(|step| vec![None; step.output_types.len()]).collect(),
            finished: vec![false; records.len()],
            records,
        };
        let result = self.pool.install(|| run.all());
        self.not_interrupted()?;
        match result {
            Ok(()) => Ok(run.records),
            Err(error) => Err(error.after(warnings(&run.records))),
        }
    }
}

/// The stream that gives a step its header and its number of layers.
fn first_stream(step: &Step) -> Option<Source> {
    step.inputs.iter().zip(&step.stage.inputs).find_map(|(from, port)| from.filter(|_| port.layers))
}

struct Run<'a> {
    world: &'a World<'a>,
    instances: Vec<Instance<'a>>,
    /// Each step's whole outputs and headers, from when they are made until all their readers have begun.
    values: Vec<Vec<Option<Arc<Lent>>>>,
    finished: Vec<bool>,
    records: Vec<Record>,
}

impl Run<'_> {
    fn all(&mut self) -> Result<()> {
        while self.finished.contains(&false) {
            (0..self.instances.len()).try_for_each(|index| self.begin_if_ready(index))?;
            let steps = self.next_pass();
            let said = if steps.is_empty() { Vec::new() } else { stream::pass(self.world, &self.instances, &steps)? };
            for (Turn { step: index, first_time }, said) in steps.into_iter().zip(said) {
                self.records[index].said.extend(said);
                if first_time {
                    self.finish(index)?;
                }
            }
        }
        for (instance, record) in self.instances.iter_mut().zip(&mut self.records) {
            record.busy = instance.busy();
            instance.destroy()?;
        }
        Ok(())
    }

    fn is_ready(&self, index: usize) -> bool {
        let mut inputs = self.instances[index].step.inputs.iter().flatten();
        !self.instances[index].has_begun() && inputs.all(|from| self.values[from.step][from.port].is_some())
    }

    /// Begins a step if it can. One without layers does all its work here, so all such that are ready run side by side.
    fn begin_if_ready(&mut self, index: usize) -> Result<()> {
        if !self.is_ready(index) {
            return Ok(());
        }
        self.world.not_interrupted()?;
        self.world.progress(&self.instances[index].step.id, 0, 0);
        let is_whole = |index: usize| self.instances[index].step.stage.table.layer.is_none();
        let joins = |other: usize| other == index || is_whole(index) && is_whole(other) && self.is_ready(other);
        let layer_count = |step: &Step| first_stream(step).map_or(0, |from| self.instances[from.step].layer_count);
        let group =
            self.instances.iter().enumerate().map(|(other, instance)| joins(other).then(|| layer_count(instance.step)));
        let group: Vec<Option<u32>> = group.collect();
        let alone = group.iter().flatten().count() == 1;
        let waiting = Mutex::new(self.instances.iter_mut().zip(group).enumerate());
        // One loop for each thread, so that a thread which waits inside a stage never starts another.
        let work = || {
            let next = || lock(&waiting).find_map(|(index, (instance, count))| Some((index, instance, count?)));
            let offer = |from: &Option<Source>| Offer {
                whole: from.and_then(|from| self.values[from.step][from.port].clone()),
                ..Offer::default()
            };
            let begin = |(index, instance, count): (usize, &mut Instance, u32)| {
                (index, instance.begin(&instance.step.inputs.iter().map(offer).collect::<Vec<_>>(), count))
            };
            std::iter::from_fn(next).map(begin).collect::<Vec<_>>()
        };
        let begun = if alone { vec![work()] } else { self.world.pool.broadcast(|_| work()) };
        let begun: BTreeMap<_, _> = begun.into_iter().flatten().collect();
        begun.into_iter().try_for_each(|(index, outcome)| self.after_begin(index, outcome?))
    }

    fn after_begin(&mut self, index: usize, mut outcome: Outcome) -> Result<()> {
        let step = self.instances[index].step;
        let header = first_stream(step).and_then(|from| self.values[from.step][from.port].as_ref());
        let header = header.map_or(Value::default(), |lent| lent.value.clone());
        for (port, emitted) in step.stage.outputs.iter().zip(&mut outcome.outputs).filter(|(port, _)| port.layers) {
            let mut overlaid = header.clone();
            emitted.iter().flat_map(Value::arrays).for_each(|(name, array)| overlaid.insert(name, array.clone()));
            let (planned, count) =
                (overlaid.array("z_mm").map(|z_mm| z_mm.rows().saturating_sub(1)), outcome.layer_count);
            if let Some(planned) = planned.filter(|planned| *planned != count as usize) {
                let cause = format!(
                    "its output `{}` has {count} layers, and the plan in its header has {planned}; emit a plan that fits",
                    port.name
                );
                return Err(self.instances[index].error(Phase::Begin, &cause));
            }
            *emitted = Some(overlaid);
        }
        self.keep(index, outcome);
        for &from in step.inputs.iter().flatten() {
            let waits = |reader: &Instance| !reader.has_begun() && reader.step.inputs.contains(&Some(from));
            if !self.instances.iter().any(waits) {
                self.values[from.step][from.port] = None;
            }
        }
        if self.instances[index].busy() > LONG_BEGIN {
            return_free_memory();
        }
        if step.stage.table.layer.is_none() { self.finish(index) } else { Ok(()) }
    }

    fn keep(&mut self, index: usize, outcome: Outcome) {
        self.records[index].said.extend(outcome.said);
        for (slot, value) in self.values[index].iter_mut().zip(outcome.outputs) {
            *slot = value.map(Lent::new).or(slot.take());
        }
    }

    /// The outputs that a step which has not begun is waiting for.
    fn awaited(&self) -> impl Iterator<Item = Source> {
        let inputs = self.instances.iter().filter(|reader| !reader.has_begun()).flat_map(|reader| &reader.step.inputs);
        inputs.flatten().copied().filter(|from| self.values[from.step][from.port].is_none())
    }

    fn finish(&mut self, index: usize) -> Result<()> {
        let outcome = self.instances[index].finish()?;
        self.keep(index, outcome);
        self.finished[index] = true;
        let instance = &self.instances[index];
        self.records[index].layer_count = instance.step.stage.table.layer.map(|_| instance.layer_count);
        match self.awaited().find(|from| from.step == index) {
            Some(from) => {
                let cause = format!("it never emitted its output `{}`", instance.step.stage.outputs[from.port].name);
                Err(instance.error(Phase::Finish, &cause))
            }
            None => Ok(()),
        }
    }

    /// The steps whose layers run next.
    ///
    /// Until every step has begun, only what the others wait for is run, so that few layers are computed twice.
    fn next_pass(&self) -> Vec<Turn> {
        let all_begun = self.instances.iter().all(Instance::has_begun);
        let mut running: Vec<bool> = self.finished.iter().map(|finished| all_begun && !finished).collect();
        self.awaited().for_each(|from| running[from.step] = self.instances[from.step].has_begun());
        for (index, instance) in self.instances.iter().enumerate().rev() {
            let runs = running[index];
            let streams = instance.step.inputs.iter().zip(&instance.step.stage.inputs).filter(|(_, port)| port.layers);
            streams.filter_map(|(from, _)| *from).for_each(|from| running[from.step] |= runs);
        }
        (0..running.len())
            .filter(|step| running[*step])
            .map(|step| Turn { step, first_time: !self.finished[step] })
            .collect()
    }
}
