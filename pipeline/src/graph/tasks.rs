//! Picks the steps that one task runs.

use super::{Pipeline, Source};
use crate::{Error, Result};

impl Pipeline {
    /// The steps of one task, or of `compile`, all that feed them, and those that read their stand-ins.
    pub fn of_task(&self, task: Option<&str>) -> Result<Pipeline> {
        let mut pipeline = self.clone();
        pipeline.retain(&self.with_feeders(self.steps.iter().map(|step| step.task.as_deref() == task).collect()));
        if pipeline.steps.is_empty() {
            let lacks = task.map_or("stages".into(), |task| format!("`{task}` task"));
            return Err(Error::new(format!("the machine `{}` has no {lacks}", self.machine)));
        }
        pipeline.add_readers(self);
        Ok(pipeline)
    }

    /// The output of one of these steps that stands in for an output of the whole pipeline.
    fn stand_in(&self, whole: &Pipeline, from: Source) -> Option<Source> {
        let shape = |pipeline: &Pipeline, from: Source| {
            let step = &pipeline.steps[from.step];
            (step.stage.outputs[from.port].layers, step.output_types[from.port].clone())
        };
        let stands_in = |own: &Source| self.steps[own.step].stands_in_for.as_ref() == Some(&whole.steps[from.step].id);
        self.outputs().into_iter().filter(stands_in).find(|own| shape(self, *own) == shape(whole, from))
    }

    /// Appends the steps of `compile` that read only stand-ins and each other, and lead to one of its ends.
    fn add_readers(&mut self, whole: &Pipeline) {
        let mut wanted = vec![true; self.steps.len()];
        let mut copies: Vec<Option<usize>> = vec![None; whole.steps.len()];
        let compiled = || whole.steps.iter().enumerate().filter(|(_, step)| step.task.is_none());
        if self.steps.iter().all(|step| step.stands_in_for.is_none()) {
            return;
        }
        for (index, step) in compiled() {
            let copied = |from: Source| Some(Source { step: copies[from.step]?, ..from });
            let replaced = |from: &Option<Source>| from.and_then(|from| self.stand_in(whole, from).or(copied(from)));
            let inputs: Vec<_> = step.inputs.iter().map(replaced).collect();
            let fed = inputs.iter().flatten().count();
            if fed > 0 && fed == step.inputs.iter().flatten().count() {
                copies[index] = Some(self.steps.len());
                self.steps.push(super::Step { inputs, ..step.clone() });
                wanted.push(compiled().all(|(_, other)| other.inputs.iter().flatten().all(|from| from.step != index)));
            }
        }
        self.retain(&self.with_feeders(wanted));
    }
}
