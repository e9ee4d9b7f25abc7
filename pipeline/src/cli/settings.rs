//! The command `settings`: each value in force, and where it came from.

use layerc_plugin_api::abi::{LAYERC_PARAM_BOOL, LAYERC_PARAM_FLOAT, LAYERC_PARAM_INT};
use serde_json::{Value, json};

use super::describe::takes;
use super::terminal::table;
use crate::error::near;
use crate::graph::Pipeline;
use crate::graph::settings::Shown;
use crate::plugins::describe::ParamInfo;

/// The version of the JSON.
const FORMAT: u32 = 1;
/// A longer value, such as a template, is cut in the table.
const SHOWN_CHARS: usize = 40;

/// One value of a parameter, with the ids of the stages that have it from one source.
struct Setting<'a> {
    param: &'a ParamInfo,
    shown: &'a Shown,
    stages: Vec<&'a str>,
    /// What those stages say of it, without repeats.
    helps: Vec<&'a str>,
}

impl Setting<'_> {
    fn source(&self) -> String {
        self.shown.source.as_ref().map_or("default".into(), |node| node.place())
    }

    /// Whether the name or a help text holds every word of a search.
    fn matches(&self, search: &str) -> bool {
        let text = format!("{} {}", self.param.name, self.helps.join(" ")).to_lowercase();
        search.to_lowercase().replace('-', " ").split_whitespace().all(|word| text.contains(word))
    }

    /// The value as JSON. A tuple is a list, and a choice is its name.
    fn value(&self) -> Value {
        let ron = &self.shown.ron;
        match self.param.kind {
            _ if ron == "None" && self.param.optional => Value::Null,
            LAYERC_PARAM_BOOL | LAYERC_PARAM_INT | LAYERC_PARAM_FLOAT => {
                serde_json::from_str(&ron.replace('(', "[").replace(')', "]")).unwrap_or_default()
            }
            _ => ron::from_str::<String>(ron).unwrap_or(ron.clone()).into(),
        }
    }
}

/// The settings by name. A stage that only follows a parameter is listed where something gave it a value.
fn in_force(pipeline: &Pipeline) -> Vec<Setting<'_>> {
    let mut settings: Vec<Setting> = Vec::new();
    for borrowed in [false, true] {
        for step in &pipeline.steps {
            let params = step.stage.params.iter().zip(&step.shown);
            for (param, shown) in
                params.filter(|(param, shown)| param.borrowed == borrowed && (!borrowed || shown.given))
            {
                let fresh = Setting { param, shown, stages: vec![&step.id], helps: vec![&param.help] };
                let is_same = |known: &&mut Setting| {
                    known.param.name == param.name && known.shown.ron == shown.ron && known.source() == fresh.source()
                };
                match settings.iter_mut().find(is_same) {
                    Some(known) => {
                        known.stages.push(&step.id);
                        known.helps.extend(Some(&*param.help).filter(|help| !borrowed && !known.helps.contains(help)));
                    }
                    None => settings.push(fresh),
                }
            }
        }
    }
    settings.sort_by_key(|setting| &setting.param.name);
    settings
}

/// All settings as a table, or those that a search finds with their help.
pub(super) fn list(pipeline: &Pipeline, search: Option<&str>, as_json: bool) -> String {
    let all = in_force(pipeline);
    let found: Vec<_> = all.iter().filter(|setting| search.is_none_or(|search| setting.matches(search))).collect();
    if let Some(search) = search.filter(|_| found.is_empty()) {
        let meant = near(search, all.iter().map(|setting| setting.param.name.as_str()));
        let hint = meant.map_or(String::new(), |name| format!("; did you mean `{name}`?"));
        let search = layerc_text::one_line(search);
        super::terminal::note(format!(
            "no setting of {} has `{search}` in its name or its help{hint}",
            pipeline.machine
        ));
    }
    if as_json {
        let entry = |setting: &&Setting| {
            json!({
                "name": setting.param.name, "value": setting.value(), "ron": setting.shown.ron, "source": setting.source(),
                "stages": setting.stages, "takes": takes(setting.param), "help": setting.helps.join(" "),
            })
        };
        let settings: Vec<_> = found.iter().map(entry).collect();
        let all = json!({ "format": FORMAT, "machine": pipeline.machine, "material": pipeline.material, "settings": settings });
        return format!("{all:#}");
    }
    if search.is_some() {
        let entry = |setting: &&Setting| {
            let helps: String = setting.helps.iter().map(|help| format!("    {help}\n")).collect();
            let (name, ron, takes) = (&setting.param.name, &setting.shown.ron, takes(setting.param));
            format!(
                "{name} = {ron}  ({takes})\n{helps}    from {}, for {}\n",
                setting.source(),
                setting.stages.join(", ")
            )
        };
        return found.iter().map(entry).collect();
    }
    let row = |setting: &&Setting| {
        let mut value: String = setting.shown.ron.chars().take(SHOWN_CHARS).collect();
        value += if value == setting.shown.ron { "" } else { "…" };
        [setting.param.name.clone(), value, setting.source(), setting.stages.join(", ")]
    };
    let heads = ["setting", "value", "from", "stages"].map(String::from);
    table("", &[heads].into_iter().chain(found.iter().map(row)).collect::<Vec<_>>())
}
