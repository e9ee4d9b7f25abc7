//! Fits a pipeline to the model that a job has kept, which must not be shaped a second time.

use layerc_plugin_api::{Data, Mesh};

use super::{Pipeline, Source};

impl Pipeline {
    fn mesh_into(&self, step: usize) -> Option<Source> {
        let is_mesh = |from: &Source| self.steps[from.step].output_types[from.port] == Mesh::TYPE_NAME;
        self.steps[step].inputs.iter().flatten().copied().find(is_mesh)
    }

    /// Leads the kept model past the stages between its reader and its keeper, but for those that have the switch.
    pub fn skip_shaping(&mut self) {
        let keeper = self.steps.iter().position(|step| self.read_back.is_keeper(&step.id));
        let switch = self.read_back.switch.as_ref().map(|switch| switch.text.as_str());
        let mut next = keeper.and_then(|step| self.mesh_into(step));
        while let Some(output) = next {
            next = self.mesh_into(output.step);
            if next.is_some() && self.steps[output.step].stage.params.iter().all(|param| Some(&*param.name) != switch) {
                let inputs = self.steps.iter_mut().flat_map(|step| &mut step.inputs);
                inputs.filter(|from| **from == Some(output)).for_each(|from| *from = next);
            }
        }
    }
}
