//! The job's `source` folder, which says what it was meant to build.

pub(crate) mod cavity;
pub(crate) mod ply;

use layerc_plugin_api::{Call, Mesh, Port, Result, Stage, Whole, choice, params};
use layerc_verdict::job_file;

choice! {
    pub(crate) enum Solid {
        /// The placed model.
        Model,
        /// The supports and the raft.
        Supports,
    }
}

params! {
    pub(crate) struct Kept {
        /// Which of the job's solids it is. That names the file.
        solid: Solid = Model;
    }
}

impl Kept {
    fn path(&self) -> &'static str {
        match self.solid {
            Solid::Model => "source/model.ply",
            Solid::Supports => "source/supports.ply",
        }
    }
}

pub(crate) fn job_has(call: &Call, ending: &str) -> bool {
    call.job().is_ok_and(|job| job.files.iter().any(|path| path.ends_with(ending)))
}

pub(crate) struct KeepModel;

impl Stage for KeepModel {
    const NAME: &str = "keep-model";
    const HELP: &str = "Turns the placed model, or its supports, into a PLY file under source/, which `layerc verify` measures the job against.";
    const INPUTS: &[Port] = &[Port::whole::<Mesh>("mesh", "The solid, where it is built.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Kept;
}

impl Whole for KeepModel {
    fn run(kept: Kept, call: &Call) -> Result<()> {
        Ok(ply::write(&call.input("mesh")?, &mut call.create_file(kept.path())?)?)
    }
}

pub(crate) struct ReadKept;

impl Stage for ReadKept {
    const NAME: &str = "read-kept";
    const HELP: &str =
        "Turns a file that `keep-model` wrote back into a mesh. It is skipped if the job has no such file.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::whole::<Mesh>("mesh", "The solid, where it is built.")];
    type Params = Kept;

    fn enabled(kept: &Kept, call: &Call) -> bool {
        job_has(call, kept.path())
    }
}

impl Whole for ReadKept {
    fn run(kept: Kept, call: &Call) -> Result<()> {
        let (path, bytes) = job_file(call, kept.path())?.unwrap_or_default();
        call.emit(
            "mesh",
            ply::read(&bytes).map_err(|error| format!("{}: {error}; compile the job again", path.display()))?,
        );
        Ok(())
    }
}
