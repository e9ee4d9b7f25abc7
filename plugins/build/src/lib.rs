//! layerc stages that turn a model into a placed build and a plan of layers.
//!
//! `survey` reduces a part to a summary, `decide` searches its build styles, `pack` arranges the parts, and `layers`
//! and `adaptive` divide the height. The stages `orient`, `advise` and `plan` are their parameters and wiring.

mod adaptive;
mod advise;
mod arrange;
mod bodies;
mod choose;
mod decide;
mod layers;
mod orient;
mod pack;
mod parts;
mod place;
mod plan;
mod settings;
mod space;
mod style;
mod survey;
#[cfg(test)]
mod testing;
mod zones;

layerc_plugin_api::plugin!(layerc_build_entry: whole orient::Orient, whole plan::PlanLayers, whole advise::Advise);

/// The crate's parsers, for fuzzing.
#[doc(hidden)]
pub mod fuzz {
    /// Reads a file of response surfaces, and predicts with it.
    pub fn response_model(bytes: &[u8]) {
        if let Ok(surfaces) = crate::decide::response::Surfaces::parse("fuzz", bytes) {
            let variables = [0.1, 0.2, 30.0, 2e4];
            std::hint::black_box((surfaces.predict(variables), surfaces.out_of_range(variables)));
        }
    }
}
