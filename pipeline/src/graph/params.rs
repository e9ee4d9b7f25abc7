//! Turns the RON of a parameter into the array that its stage receives.

use layerc_plugin_api::abi::*;
use layerc_plugin_api::{Array, Element, Value};
use layerc_text::short;

use crate::Result;
use crate::error::suggest;
use crate::machine::library::{MAX_DATA_MB, Origin, Shelf};
use crate::machine::syntax::Node;
use crate::plugins::Registry;
use crate::plugins::describe::ParamInfo;

/// Text, which on the command line needs no quotes.
fn text(node: &Node) -> Result<String> {
    let bare = matches!(node.origin(), Origin::Argument(_));
    node.string().or_else(|error| if bare { Ok(node.text().trim().into()) } else { Err(error) })
}

/// The range of a number in words, or nothing if it has none.
pub(crate) fn range(param: &ParamInfo) -> Option<String> {
    match (param.min.is_finite(), param.max.is_finite()) {
        (true, true) => Some(format!("{} to {}", short(param.min), short(param.max))),
        (true, false) => Some(format!("{} or more", short(param.min))),
        (false, true) => Some(format!("{} or less", short(param.max))),
        (false, false) => None,
    }
}

fn number(param: &ParamInfo, node: &Node) -> Result<f64> {
    let (name, whole) = (&param.name, param.kind == LAYERC_PARAM_INT);
    let fits =
        |number: &f64| number.is_finite() && !(whole && (number.fract() != 0.0 || number.abs() > i32::MAX.into()));
    let wanted = if whole { "a whole number" } else { "a number" };
    let wrong = || node.error(format!("`{name}` takes {wanted}, not {}", node.text().trim()));
    let number = node.scalar::<f64>().filter(fits).ok_or_else(wrong)?;
    if !(param.min..=param.max).contains(&number) {
        let (range, unit) = (range(param).unwrap_or_default(), param.unit.as_ref().map(|unit| format!(" {unit}")));
        let given = node.text().trim();
        return Err(node.error(format!("`{name}` is {given}, out of its range of {range}{}", unit.unwrap_or_default())));
    }
    Ok(number + 0.0)
}

fn numbers(param: &ParamInfo, node: &Node) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    for row in if param.one_row { vec![node.clone()] } else { node.items()? } {
        let items = if param.width == 1 { Some(vec![row.clone()]) } else { row.items().ok() };
        let fault = items.as_ref().map_or(" in brackets here".into(), |items| format!(", not {}", items.len()));
        let wrong = || row.error(format!("`{}` takes {} numbers{fault}", param.name, param.width));
        for item in items.filter(|items| items.len() == param.width).ok_or_else(wrong)? {
            numbers.push(number(param, &item)?);
        }
    }
    Ok(numbers)
}

fn script(node: &Node, registry: &Registry) -> Result<String> {
    let name = text(node)?;
    let plain = !name.contains(['/', '\\', ':']);
    let found = registry.folders.iter().map(|folder| folder.join(&name)).find(|path| plain && path.is_file());
    found.and_then(|path| std::path::absolute(path).ok()?.into_os_string().into_string().ok()).ok_or_else(|| {
        node.error(format!(
            "no script named `{name}` is on the plugin path; a script runs with your rights, so give only its file \
             name here, and its folder with --plugin-path"
        ))
    })
}

/// Adds a parameter to a stage's values. Returns it as plain RON, the same however it was written.
pub(crate) fn convert(param: &ParamInfo, node: &Node, registry: &Registry, values: &mut Value) -> Result<String> {
    let name = &param.name;
    let Some(node) = node.present() else {
        return if param.optional { Ok("None".into()) } else { Err(node.error(format!("`{name}` cannot be None"))) };
    };
    match param.kind {
        LAYERC_PARAM_BOOL => {
            let on: bool = node.scalar().ok_or_else(|| node.error(format!("`{name}` takes true or false")))?;
            values.set(name, u8::from(on));
            Ok(on.to_string())
        }
        LAYERC_PARAM_INT | LAYERC_PARAM_FLOAT => {
            let numbers = numbers(param, &node)?;
            let (element, bytes): (_, Vec<u8>) = match param.kind {
                LAYERC_PARAM_INT => (Element::I32, numbers.iter().flat_map(|n| (*n as i32).to_ne_bytes()).collect()),
                _ => (Element::F64, numbers.iter().flat_map(|number| number.to_ne_bytes()).collect()),
            };
            values.insert(name, Array::from_bytes(element, param.width, &bytes).ok_or_else(|| node.error("too wide"))?);
            let row = |row: &[f64]| {
                let row: Vec<_> =
                    row.iter().map(|number| format!("{number:?}").trim_end_matches(".0").to_owned()).collect();
                if param.width == 1 { row.concat() } else { format!("({})", row.join(", ")) }
            };
            let rows = numbers.chunks(param.width).map(row).collect::<Vec<_>>().join(", ");
            Ok(if param.one_row { rows } else { format!("[{rows}]") })
        }
        LAYERC_PARAM_CHOICE => {
            let given = node.string().unwrap_or(node.text().trim().into());
            let plain = |text: &str| text.replace(['-', '_'], "").to_lowercase();
            let choice = param.choices.iter().find(|choice| plain(choice) == plain(&given)).ok_or_else(|| {
                let hint = suggest(&given, param.choices.iter().map(String::as_str));
                node.error(format!("`{name}` cannot be {given}; {hint}"))
            })?;
            values.set(name, choice.clone());
            Ok(choice.clone())
        }
        LAYERC_PARAM_FILE => {
            let path = text(&node)?;
            let file = Shelf::Models.find(&path, node.origin()).unwrap_or_else(|_| node.origin().join(&path));
            let bytes = file.read(MAX_DATA_MB).map_err(|cause| node.error(cause))?;
            values.set(name, layerc_plugin_api::Buffer::from(bytes.into_owned()));
            values.set(&format!("{name}.name"), file.file_name());
            Ok(quoted(&file.file_name()))
        }
        kind => {
            values.set(name, if kind == LAYERC_PARAM_SCRIPT { script(&node, registry)? } else { text(&node)? });
            Ok(quoted(&text(&node)?))
        }
    }
}

/// Text as a RON string.
pub(crate) fn quoted(text: &str) -> String {
    format!("{text:?}")
}
