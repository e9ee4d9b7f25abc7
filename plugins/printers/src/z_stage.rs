//! The program that moves a projector's platform between the images of a PNG stack.

use layerc_moves::{Layer, Projector, StageProgram};
use layerc_plugin_api::{Call, OutputFile, Result};

use crate::job::Job;
use crate::motion::{Cycle, Motion, Peel};

/// The motion after a layer, as a stage carries it out. With a vat that tilts, the platform only steps to the next layer.
pub(crate) fn lift(motion: &Motion, bottom: bool) -> Cycle {
    let cycle = motion.cycle(bottom);
    match motion.peel {
        Peel::Lift => cycle,
        Peel::Tilt => {
            let (lift_mm_min, retract_mm_min) = (motion.lift_speed_mm_min, motion.retract_speed_mm_min);
            Cycle { lift_mm: 0.0, lift_mm_min, retract_mm_min, ..cycle }.with_second_stages([[0.0; 2]; 2])
        }
    }
}

/// NAME.gcode, being written.
pub(crate) struct ZStage(StageProgram<OutputFile>);

impl ZStage {
    pub fn start(call: &Call, projector: &Projector, job: &Job) -> Result<ZStage> {
        projector.review(call)?;
        let file = call.create_file(&format!("{}.gcode", job.name))?;
        StageProgram::start(file, projector, &job.name, job.plan.layer_count()).map(ZStage)
    }

    /// Comes down from the lift of the layer before, shows an image, and lifts.
    pub fn layer(&mut self, job: &Job, motion: &Motion, layer: usize, image: &str) -> Result<()> {
        let (ZStage(program), top_mm) = (self, job.plan.top_mm(layer));
        let [before, own] = [layer.saturating_sub(1), layer].map(|layer| lift(motion, job.is_bottom(layer)));
        program.mark(Layer::of(&job.plan, layer), image)?;
        if before.second_retract_mm > 0.0 {
            program.go(top_mm + before.second_retract_mm, before.retract_mm_min)?;
            program.go(top_mm, before.second_retract_mm_min)?;
        } else {
            program.go(top_mm, before.retract_mm_min)?;
        }
        let [before_lift_s, after_lift_s, settle_s] = own.waits_s;
        program.expose(settle_s, job.schedule.exposures_s[layer])?;
        program.wait(before_lift_s)?;
        if own.lift_mm > 0.0 {
            program.go(top_mm + own.lift_mm - own.second_lift_mm, own.lift_mm_min)?;
        }
        if own.second_lift_mm > 0.0 {
            program.go(top_mm + own.lift_mm, own.second_lift_mm_min)?;
        }
        program.wait(after_lift_s)
    }

    /// Ends the program, and gives its time.
    pub fn finish(self) -> Result<f64> {
        self.0.finish()
    }
}
