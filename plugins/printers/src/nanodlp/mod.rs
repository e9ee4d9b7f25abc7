//! NanoDLP's `.nanodlp`: a zip archive of settings in JSON, a picture, and a PNG for each layer. The printer takes its
//! times and its motion from a profile of its own.

pub(crate) mod read;
pub(crate) mod write;

const META: &str = "meta.json";
const PLATE: &str = "plate.json";
const PROFILE: &str = "profile.json";
/// NanoDLP's name for the file that describes the screen, and that of other programs.
const OPTIONS: [&str; 2] = ["options.json", "slicer.json"];
