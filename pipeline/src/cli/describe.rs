//! Turns the descriptions of stages and data types into text for the terminal and for the reference page.

use layerc_plugin_api::abi::*;

use super::terminal::table;
use crate::graph::{params, wiring};
use crate::plugins::Registry;
use crate::plugins::describe::{FieldInfo, ParamInfo, PortInfo, StageInfo, TypeInfo};
use crate::{Error, Result};

fn port_rows(stage: &StageInfo) -> Vec<[String; 4]> {
    let row = |side: &str, port: &PortInfo| {
        let side = if port.optional { format!("{side}, optional") } else { side.into() };
        [port.name.clone(), side, wiring::describe(&port.type_name, port.layers), port.help.clone()]
    };
    stage.inputs.iter().map(|port| row("in", port)).chain(stage.outputs.iter().map(|port| row("out", port))).collect()
}

/// What a parameter takes: its kind, range and unit.
pub(super) fn takes(param: &ParamInfo) -> String {
    let noun = match param.kind {
        LAYERC_PARAM_BOOL => return "true or false".into(),
        LAYERC_PARAM_CHOICE => return param.choices.join(", "),
        LAYERC_PARAM_TEXT => return "text".into(),
        LAYERC_PARAM_FILE => return "file".into(),
        LAYERC_PARAM_SCRIPT => return "script on the plugin path".into(),
        LAYERC_PARAM_INT => "whole number",
        _ => "number",
    };
    let shape = match (param.one_row, param.width) {
        (true, 1) => noun.into(),
        (true, width) => format!("{width} {noun}s"),
        (false, 1) => format!("list of {noun}s"),
        (false, width) => format!("list of {width} {noun}s each"),
    };
    let limits: Vec<_> = params::range(param).into_iter().chain(param.unit.clone()).collect();
    if limits.is_empty() { shape } else { format!("{shape}, {}", limits.join(" ")) }
}

fn param_row(param: &ParamInfo) -> [String; 4] {
    let unset = if param.optional { "None" } else { "required" };
    let default = param.default.as_deref().unwrap_or(unset).split_whitespace().collect::<Vec<_>>().join(" ");
    [param.name.clone(), default, takes(param), param.help.clone()]
}

fn field_row(field: &FieldInfo) -> [String; 3] {
    let rows = if field.flags & LAYERC_ONE_ROW != 0 { "1" } else { "n" };
    let target = &field.target;
    let rule = match field.rule {
        LAYERC_RULE_OFFSETS => format!(", offsets into {target}"),
        LAYERC_RULE_INDICES => format!(", indices of {target}"),
        LAYERC_RULE_SAME_ROWS => format!(", a row for each of {target}"),
        LAYERC_RULE_PER_SPAN => format!(", a row for each span of {target}"),
        LAYERC_RULE_ASCENDING => ", ascending".into(),
        _ => String::new(),
    };
    let optional = if field.flags & LAYERC_OPTIONAL != 0 { ", optional" } else { "" };
    let shape = format!("{} {rows} × {}{rule}{optional}", field.element.name(), field.width);
    [field.name.clone(), shape, field.help.clone()]
}

/// Every stage, under the plugin that it came from.
pub(super) fn list(registry: &Registry) -> String {
    let plugin = |plugin: &crate::plugins::Plugin| {
        let first_sentence = |help: &str| help.split_inclusive(". ").next().unwrap_or_default().to_owned();
        let rows: Vec<_> =
            plugin.info.stages.iter().map(|stage| [stage.name.clone(), first_sentence(&stage.help)]).collect();
        format!("{} {} ({})\n{}", plugin.info.name, plugin.info.version, plugin.source(), table("  ", &rows))
    };
    registry.plugins.iter().map(plugin).collect::<Vec<_>>().join("\n")
}

/// One stage or data type in full.
pub(super) fn explain(registry: &Registry, name: &str) -> Result<String> {
    if let Some(data) = registry.data_type(name) {
        return Ok(format!(
            "{name}: {}\n\n{}",
            data.help,
            table("  ", &data.fields.iter().map(field_row).collect::<Vec<_>>())
        ));
    }
    let stage = registry.require(name).map_err(Error::new)?;
    let source = registry
        .stage(name)
        .map(|(plugin, _)| format!("{} {} ({})", plugin.info.name, plugin.info.version, plugin.source()));
    let mut text = format!(
        "{name}: {}\nfrom {}\n\nPorts\n{}",
        stage.help,
        source.unwrap_or_default(),
        table("  ", &port_rows(stage))
    );
    text += if stage.params.is_empty() { "" } else { "\nParameters\n" };
    for [name, default, takes, help] in stage.params.iter().map(param_row) {
        text += &format!("  {name} = {default}  ({takes})\n      {help}\n");
    }
    Ok(text)
}

fn markdown_table<const N: usize>(heads: [&str; N], rows: &[[String; N]]) -> String {
    let line = |row: &[String; N]| {
        format!(
            "| `{}` | {} |\n",
            row[0],
            row[1..].iter().map(|cell| cell.replace('|', "\\|")).collect::<Vec<_>>().join(" | ")
        )
    };
    let body: String = rows.iter().map(line).collect();
    if rows.is_empty() { body } else { format!("\n| {} |\n|{}\n{body}", heads.join(" | "), "---|".repeat(N)) }
}

/// The reference page.
pub(super) fn markdown(registry: &Registry) -> String {
    let mut text = String::from(
        "# Stage reference\n\nGenerated by `layerc stages --markdown`. The defaults are the stages' own; a preset may set others.\n",
    );
    let mut types: Vec<&TypeInfo> = registry.stock_types.iter().collect();
    let mut plugins: Vec<_> = registry.plugins.iter().map(|plugin| &plugin.info).collect();
    plugins.sort_by_key(|plugin| &plugin.name);
    for plugin in plugins {
        text += &format!("\n## {}\n", plugin.name);
        for stage in &plugin.stages {
            text += &format!("\n### `{}`\n\n{}\n", stage.name, stage.help);
            text += &markdown_table(["Port", "Side", "Type", "Meaning"], &port_rows(stage));
            let params: Vec<_> = stage.params.iter().map(param_row).collect();
            text += &markdown_table(["Parameter", "Default", "Takes", "Meaning"], &params);
        }
        for data in &plugin.types {
            types.extend(Some(data).filter(|data| types.iter().all(|known| known.name != data.name)));
        }
    }
    text += "\n## Data types\n";
    for data in types {
        text += &format!("\n### `{}`\n\n{}\n", data.name, data.help);
        text += &markdown_table(["Array", "Shape", "Meaning"], &data.fields.iter().map(field_row).collect::<Vec<_>>());
    }
    text
}
