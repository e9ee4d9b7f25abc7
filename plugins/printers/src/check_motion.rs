//! The stage `check-motion`, which judges the lifts and waits that a file states, whatever its format.

use layerc_plugin_api::{Call, Port, Result, Screen, Stage, Whole, params};
use layerc_text::short;
use layerc_verdict::{Finding, Findings};

use crate::index::Index;
use crate::motion::{Cycle, LEAST_LIFT_MM, Motion, Peel};

/// A move or a wait that takes longer than this is a wrong number, such as a tilting vat's speed with a real lift.
const LONGEST_S: f64 = 600.0;
/// A file may keep only this share of the machine's setting, since formats round their numbers.
const KEPT_SHARE: f64 = 0.98;

params! {
    pub(crate) struct CheckMotion {
        ..motion: Motion;
        /// Whether these parameters are those of the stage that writes the file. A job with its own machine file then fails
        /// if it falls short of them.
        is_writers_motion: bool = false;
    }
}

impl Stage for CheckMotion {
    const NAME: &str = "check-motion";
    const HELP: &str = "Turns the lifts, speeds and waits in the job's mask file into findings, where they would not \
        peel its layers or fall short of the machine's.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::whole::<Findings>("findings", "What is wrong with the motion.")];
    type Params = CheckMotion;
}

/// What is wrong with the motion after a layer. Falling short of what is `set` is a fault only if `is_binding`.
fn judge(cycle: &Cycle, set: &Cycle, peel: Peel, is_binding: bool) -> [Option<Finding>; 2] {
    let falls_short = |code, text: String| Some(Finding { fails: is_binding, ..Finding::note(code, text) });
    // Some formats hold only one rest, or only the light-off delay.
    let [rest_s, set_rest_s] = [cycle, set].map(|cycle| cycle.waits_s.iter().sum::<f64>());
    let is_rest_short = if set.light_off_s > 0.0 {
        cycle.time_s < KEPT_SHARE * set.light_off_s
    } else {
        rest_s < KEPT_SHARE * set_rest_s
    };
    let waits = match cycle.waits_s.iter().find(|wait_s| !(0.0..=LONGEST_S.max(set_rest_s)).contains(*wait_s)) {
        Some(wait_s) => {
            Some(Finding::fault("wrong-motion", format!("the file asks for a wait of {} s", short(*wait_s))))
        }
        None if is_rest_short => falls_short(
            "short-wait",
            format!("the rests take {} s, and the machine's {} s", short(rest_s), short(set_rest_s)),
        ),
        None => None,
    };

    let [up, down] = cycle.second_stages();
    let moves = [[cycle.lift_mm - up[0], cycle.lift_mm_min], up, [cycle.lift_mm - down[0], cycle.retract_mm_min], down];
    let ends = |[mm, mm_min]: &[f64; 2]| *mm <= 0.0 || (*mm_min > 0.0 && 60.0 * mm / mm_min <= LONGEST_S);
    let [lift, set_lift, speed, set_speed] =
        [cycle.lift_mm, set.lift_mm, cycle.lift_mm_min, set.lift_mm_min].map(short);
    let lifts = match moves.iter().find(|stage| !ends(stage)) {
        _ if peel == Peel::Tilt => None,
        // Zeros throughout are fields that were never filled in, and say nothing of what the printer then does.
        _ if [cycle.lift_mm, cycle.lift_mm_min, cycle.retract_mm_min] == [0.0; 3] => falls_short(
            "motion-unstated",
            "the file states neither a lift nor its speeds, so they are not checked".into(),
        ),
        _ if cycle.lift_mm < LEAST_LIFT_MM => {
            let text = format!("this printer peels by lifting, and a lift of {lift} mm leaves the layer on the film");
            Some(Finding::fault("no-lift", text))
        }
        Some([mm, mm_min]) => {
            let text = format!("the file asks for a move of {} mm at {} mm/min", short(*mm), short(*mm_min));
            Some(Finding::fault("wrong-motion", text))
        }
        None if cycle.lift_mm < KEPT_SHARE * set.lift_mm => {
            falls_short("short-lift", format!("the lift is {lift} mm, and the machine's {set_lift} mm"))
        }
        None if KEPT_SHARE * cycle.lift_mm_min > set.lift_mm_min => falls_short(
            "fast-lift",
            format!("the lift begins at {speed} mm/min, and the machine's at {set_speed} mm/min"),
        ),
        None => None,
    };
    [lifts, waits]
}

/// The first finding of one code, and how many later images have it too.
struct Kind {
    finding: Finding,
    image: usize,
    more: usize,
}

impl CheckMotion {
    fn findings(&self, index: &Index, is_binding: bool) -> Vec<Finding> {
        let (bottom_layers, mut kinds) = (index.description.bottom_layers.unwrap_or(0) as usize, Vec::<Kind>::new());
        for (image, (tops_mm, cycle)) in index.tops_mm.windows(2).zip(&index.cycles).enumerate() {
            // Nothing is peeled after the last image, between two at one height, or after a dummy on the plate.
            let rise_mm = tops_mm[1] - tops_mm[0];
            if rise_mm <= 0.0 || (image == 0 && tops_mm[0] < rise_mm / 2.0) {
                continue;
            }
            let set = self.motion.cycle(image < bottom_layers);
            for finding in judge(cycle, &set, self.motion.peel, is_binding).into_iter().flatten() {
                match kinds.iter_mut().find(|kind| kind.finding.code == finding.code) {
                    Some(kind) => kind.more += 1,
                    None => kinds.push(Kind { finding, image, more: 0 }),
                }
            }
        }
        let told = |Kind { finding, image, more }| {
            let more = if more > 0 { format!(" and {more} more") } else { String::new() };
            let advice = if finding.fails { "; compile the job again for this machine" } else { "" };
            Finding { text: format!("after layer {image}{more}, {}{advice}", finding.text), ..finding }
        };
        kinds.into_iter().map(told).collect()
    }
}

impl Whole for CheckMotion {
    fn run(params: CheckMotion, call: &Call) -> Result<()> {
        let files = call.job()?.files;
        let is_binding = params.is_writers_motion && files.iter().any(|path| path.ends_with("source/machine.ron"));
        // The motion does not depend on the screen. `read-masks` refuses a broken file, with the place.
        let index = crate::read::index_of(&files, &Screen::new([1, 1], [1.0; 2], 0));
        let findings = index.map(|index| params.findings(&index, is_binding)).unwrap_or_default();
        call.emit("findings", Findings::new(&findings, &[]));
        Ok(())
    }
}
