//! The `read-gcode` stage.

use std::path::PathBuf;

use layerc_moves::{Playback, Recording};
use layerc_plugin_api::{Call, Moves, PerLayer, Plan, Port, Result, Stage, bail, params};
use layerc_verdict::Findings;

/// How laser programs are named.
const EXTENSIONS: [&str; 6] = ["gcode", "gco", "gc", "g", "nc", "ngc"];

params! {
    pub(crate) struct Params {
        ..machine: Playback;
        /// Whether a job without G-code is refused. If not, the stage is left out of such a job.
        needs_gcode: bool = true;
        /// Takes the controller and the beam's switches from the head of a file of layerc's, where those set here are
        /// GRBL and `M3`.
        dialect_from_file: bool = false;
    }
}

fn programs(call: &Call) -> Result<Vec<PathBuf>> {
    let mut files = call.job()?.files;
    files.retain(|path| {
        path.extension().is_some_and(|found| EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known)))
    });
    Ok(files)
}

pub(crate) struct ReadGcode(Recording);

impl Stage for ReadGcode {
    const NAME: &str = "read-gcode";
    const HELP: &str = "Turns a G-code file into the moves that it makes with the beam on.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "The paths, with their speeds and powers."),
        Port::whole::<Plan>("plan", "The layers, from their marks or else from the Z moves."),
        Port::layers::<Findings>("findings", "Moves outside the machine, and heights that disagree with the marks."),
    ];
    type Params = Params;

    fn enabled(params: &Params, call: &Call) -> bool {
        params.needs_gcode || programs(call).is_ok_and(|files| !files.is_empty())
    }
}

impl PerLayer for ReadGcode {
    fn begin(Params { mut machine, dialect_from_file, .. }: Params, call: &Call) -> Result<ReadGcode> {
        let files = programs(call)?;
        let [path] = &files[..] else {
            bail!("this machine's jobs have one .gcode file, and here there are {}", files.len())
        };
        if dialect_from_file {
            machine.adopt(path);
        }
        let recording = Recording::open(path, &machine)?;
        call.set_layer_count(recording.plan().layer_count());
        call.emit_header("moves", recording.plan().clone());
        call.emit("plan", recording.plan().clone());
        Ok(ReadGcode(recording))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (moves, findings) = self.0.layer(layer)?;
        call.emit("moves", moves);
        call.emit("findings", Findings::new(&findings, &[]));
        Ok(())
    }
}
