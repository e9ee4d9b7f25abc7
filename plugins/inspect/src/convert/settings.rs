//! The stage `keep-settings`.

use layerc_lcd::Stated;
use layerc_plugin_api::{Call, Json, Port, Result, Stage, Whole, params};

use super::{Target, is_same_screen};
use crate::times::{Light, kept_schedule};

params! {
    pub(crate) struct Params {
        ..target: Target;
        /// The machine's name in its files. A file with this name and this screen keeps its lifts and rests too.
        printer_model: String = "" => Borrowed;
        /// The ending of its files, which tells the printer where a file names none.
        file_extension: String = "" => Borrowed;
        /// Whether the machine's files show the other hand. A file for this very printer keeps its own.
        mirror_image: bool = false => Borrowed;
    }
}

pub(crate) struct KeepSettings;

impl Stage for KeepSettings {
    const NAME: &str = "keep-settings";
    const HELP: &str = "Turns what a file states into the settings that its conversion starts from.";
    const INPUTS: &[Port] = &[Port::whole::<Stated>("stated", "What the file states.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;
}

/// Whether a file is for this very printer. Printers of several makes share a screen, so that alone does not tell.
fn is_same_printer(params: &Params, stated: &Stated) -> bool {
    let plain = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let extension = stated.file.rsplit('.').next().unwrap_or("");
    let [ours, theirs] = [&params.printer_model, stated.printer.as_deref().unwrap_or("")].map(plain);
    let is_named_alike = match (ours.is_empty(), theirs.is_empty()) {
        // Some slicers leave the brand out.
        (false, false) => ours.ends_with(&theirs) || theirs.ends_with(&ours),
        (false, true) => params.file_extension.eq_ignore_ascii_case(extension),
        // A machine without a name writes a stack of images, or a format that is named after its printer.
        (true, _) => extension.eq_ignore_ascii_case("csv") || theirs == plain(extension),
    };
    is_named_alike && is_same_screen(&stated.screen(), &params.target.screen())
}

impl Whole for KeepSettings {
    fn run(params: Params, call: &Call) -> Result<()> {
        let stated: Stated = call.input("stated")?;
        let same_printer = is_same_printer(&params, &stated);
        let light = if same_printer { Light::of(&stated) } else { Light::FULL };
        let schedule = kept_schedule(&stated, same_printer);
        let mut kept = vec![
            ("same_printer", Json::from(same_printer)),
            ("exposure_s", schedule.exposure_s.into()),
            ("bottom_exposure_s", schedule.bottom_exposure_s.into()),
            ("bottom_layers", schedule.bottom_layers.into()),
            ("fade_layers", schedule.fade_layers.into()),
            ("light_pwm", light.usual.into()),
            ("bottom_light_pwm", Some(light.bottom).filter(|pwm| *pwm != light.usual).into()),
        ];
        if same_printer && !params.printer_model.is_empty() {
            // The backend mirrors again just what the reader has mirrored back, so that every pixel stays.
            let mirrored = stated.mirrored != 0;
            kept.push(("mirror_image", mirrored.into()));
            if mirrored != params.mirror_image {
                let text = format!(
                    "the images stay as they are, which may not be the hand that this machine is set to; to mirror them, \
                     give --set mirror_image={}",
                    params.mirror_image
                );
                call.warn("other-hand", text);
            }
            // A bottom layer's setting that only repeats the others' is left unset, so that one `--set` changes both.
            let repeats = |name: &str, value: &str| {
                name.strip_prefix("bottom_").is_some_and(|usual| stated.settings().any(|other| other == (usual, value)))
            };
            for (name, value) in stated.settings().filter(|(_, value)| *value != "null") {
                if kept.iter().all(|(known, _)| *known != name) {
                    kept.push((name, Json::raw(if repeats(name, value) { "null" } else { value })));
                }
            }
        }
        call.report_job("settings", Json::object(kept));
        Ok(())
    }
}
