//! The checks of a job's figures: blank layers, thick layers, times and lifts.

use layerc_lcd::{Schedule, Stated};
use layerc_plugin_api::Plan;
use layerc_text::short;
use layerc_verdict::Finding;

/// So many gaps are named.
const MOST_GAPS: usize = 20;
/// No resin cures in less time on an LCD printer, and none of them needs more for an ordinary layer.
const PLAUSIBLE_S: std::ops::RangeInclusive<f64> = 0.2..=120.0;
/// Light does not reach through a thicker layer of the usual resins.
const THICKEST_MM: f64 = 0.35;
/// A shorter lift only stretches the film.
const LEAST_LIFT_MM: f64 = 1.0;
/// At this speed in mm/min, a lift would take minutes. It is the token that files for a tilting vat hold.
const SLOWEST_MM_MIN: f64 = 1.0;

/// A finding, and the layer that it is about.
pub(crate) struct Doubt {
    pub finding: Finding,
    pub layer: Option<usize>,
}

fn doubt(code: &str, layer: Option<usize>, text: String) -> Doubt {
    Doubt { finding: Finding::note(code, text), layer }
}

/// Each stretch of layers in which nothing is lit.
pub(crate) fn blank_layers(amounts: &[f64]) -> Vec<Doubt> {
    let (mut doubts, mut first) = (Vec::new(), 0);
    for stretch in amounts.chunk_by(|a, b| (*a > 0.0) == (*b > 0.0)) {
        let end = first + stretch.len();
        if stretch[0] <= 0.0 && doubts.len() < MOST_GAPS {
            let which =
                if stretch.len() == 1 { "this layer is".into() } else { format!("the layers up to {} are", end - 1) };
            let outcome = match (first, end == amounts.len()) {
                (0, true) => "so nothing is built",
                (0, false) => "so nothing holds the build to the plate; slice it again, standing on the plate",
                (_, true) => "which only takes time",
                _ => "so what follows has nothing to hold to; slice it again",
            };
            doubts.push(doubt("blank-layer", Some(first), format!("{which} blank, {outcome}")));
        }
        first = end;
    }
    doubts
}

/// What is amiss with the heights, times and lifts of masks. `amounts` are their lit areas.
pub(crate) fn of_masks(plan: &Plan, amounts: &[f64], schedule: &Schedule, stated: &Stated) -> Vec<Doubt> {
    let (mut doubts, lit) = (Vec::new(), || (0..amounts.len()).filter(|layer| amounts[*layer] > 0.0));
    if let Some(layer) = lit().find(|layer| plan.thickness_mm(*layer) > THICKEST_MM) {
        let text =
            format!("a layer of {} mm is thicker than resins cure; slice it again", short(plan.thickness_mm(layer)));
        doubts.push(doubt("thick-layer", Some(layer), text));
    }
    let change = "`layerc convert` with --set changes it";
    if let Some(layer) = lit().find(|layer| stated.shown_s[*layer] < *PLAUSIBLE_S.start()) {
        let text = format!("{} s of full light is too little to cure a layer; {change}", short(stated.shown_s[layer]));
        doubts.push(doubt("exposure-unusual", Some(layer), text));
    }
    if schedule.exposure_s > *PLAUSIBLE_S.end() {
        let text = format!("{} s is far longer than an ordinary layer needs; {change}", short(schedule.exposure_s));
        doubts.push(doubt("exposure-unusual", None, text));
    }
    let has_bottom = schedule.bottom_layers > 0 && schedule.bottom_exposure_s > schedule.exposure_s;
    if !has_bottom {
        let text =
            format!("the first layer gets no more light than the others, and may not hold to the plate; {change}");
        doubts.push(doubt("weak-bottom", Some(0), text));
    }
    for (layers, prefix) in [("bottom", "bottom_"), ("ordinary", "")] {
        let setting = |name: &str| stated.setting(&format!("{prefix}{name}"));
        // A file whose lifts are tokens, for a printer that peels by itself, states none.
        let Some(first_mm) = setting("peel_lift_mm") else { continue };
        let lift_mm = first_mm + setting("second_lift_mm").unwrap_or(0.0);
        let is_slow = |name: &str| setting(name).is_none_or(|mm_min| mm_min < SLOWEST_MM_MIN);
        if lift_mm < LEAST_LIFT_MM {
            let text = format!(
                "a lift of {} mm leaves the {layers} layers on the film, unless the vat tilts; {change}",
                short(lift_mm)
            );
            doubts.push(doubt("lift-unusual", None, text));
        } else if is_slow("lift_speed_mm_min") || is_slow("retract_speed_mm_min") {
            doubts.push(doubt(
                "lift-unusual",
                None,
                format!("the {layers} layers' lift has next to no speed; {change}"),
            ));
        }
    }
    doubts
}
