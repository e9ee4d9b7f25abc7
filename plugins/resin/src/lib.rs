//! Turns a part's layers into layers that a resin machine can build, and checks the result.
//!
//! ```text
//! sections → cavity → hollow → support-points → supports → add-supports, or webs
//! masks → find-specks → drop-specks → check-masks
//! ```
//!
//! Everything is decided from the layers, never from the mesh, so whatever changes them first is supported too.

mod checks;
mod grid;
mod hollow;
mod points;
mod specks;
mod supports;
#[cfg(test)]
mod testing;
mod warnings;

use layerc_plugin_api::{Call, Plan, Result};

layerc_plugin_api::plugin!(layerc_resin_entry:
    collect hollow::FindCavity,
    per_layer hollow::Hollow,
    per_layer hollow::CavityLayers,
    collect points::FindPoints,
    whole supports::BuildSupports,
    per_layer supports::AddSupports,
    per_layer supports::Webs,
    collect specks::FindSpecks,
    per_layer specks::DropSpecks,
    collect checks::CheckMasks,
    collect checks::CheckSections,
    collect checks::CheckWidths,
    collect checks::Listed<checks::CheckMasks>,
    collect checks::Listed<checks::CheckSections>,
);

/// Gives an output the layers of the input `plan`, in a stage that reads no stream.
fn start_stream(call: &Call, output: &str) -> Result<Plan> {
    let plan: Plan = call.input("plan")?;
    call.set_layer_count(plan.layer_count());
    call.emit_header(output, plan.clone());
    Ok(plan)
}
