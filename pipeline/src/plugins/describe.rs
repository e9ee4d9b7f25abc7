//! Turns a plugin's C tables into checked descriptions.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};
use std::mem::{MaybeUninit, offset_of};

use layerc_plugin_api::Element;
use layerc_plugin_api::abi::*;

/// The longest list in a plugin's tables. A longer one is taken for a count that was never set.
const MAX_LIST: usize = 1024;

/// Whether a text can name a stage, a port or a parameter.
pub(crate) fn is_name(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

#[derive(Clone, Debug)]
pub(crate) struct FieldInfo {
    pub name: String,
    pub help: String,
    pub flags: u32,
    pub element: Element,
    pub width: usize,
    pub rule: u32,
    pub target: String,
}

#[derive(Clone, Debug)]
pub(crate) struct TypeInfo {
    pub name: String,
    pub help: String,
    pub base: Option<String>,
    pub fields: Vec<FieldInfo>,
}

#[derive(Clone, Debug)]
pub(crate) struct PortInfo {
    pub name: String,
    pub help: String,
    pub type_name: String,
    pub layers: bool,
    pub optional: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct ParamInfo {
    pub name: String,
    pub help: String,
    pub unit: Option<String>,
    pub default: Option<String>,
    pub choices: Vec<String>,
    pub kind: u32,
    pub optional: bool,
    pub one_row: bool,
    pub borrowed: bool,
    pub width: usize,
    pub min: f64,
    pub max: f64,
}

#[derive(Debug)]
pub(crate) struct StageInfo {
    pub name: String,
    pub help: String,
    pub inputs: Vec<PortInfo>,
    pub outputs: Vec<PortInfo>,
    pub params: Vec<ParamInfo>,
    pub table: LayercStage,
}

// SAFETY: the ABI keeps a stage's table valid and unchanged, and lets its functions run on any thread.
unsafe impl Send for StageInfo {}
// SAFETY: as above.
unsafe impl Sync for StageInfo {}

#[derive(Debug)]
pub(crate) struct PluginInfo {
    pub name: String,
    pub version: String,
    pub stages: Vec<std::sync::Arc<StageInfo>>,
    pub types: Vec<TypeInfo>,
}

type Read<T> = Result<T, String>;

/// A struct of the ABI that says its own size, and of which all zeros is a valid value.
trait Table: Copy {
    const NAME: &str;
    /// Its size in version 1. Fields added later are zero when a table is too short to have them.
    const FIRST_SIZE: usize;
    const SIZE_AT: usize;
}

macro_rules! tables {
    ($($table:ident ends with $last:ident: $type:ty),*) => {$(
        impl Table for $table {
            const NAME: &str = stringify!($table);
            const FIRST_SIZE: usize = offset_of!($table, $last) + size_of::<$type>();
            const SIZE_AT: usize = offset_of!($table, size);
        }
    )*};
}
tables!(
    LayercPlugin ends with type_count: usize,
    LayercStage ends with destroy: usize,
    LayercPort ends with type_name: usize,
    LayercParam ends with max: f64,
    LayercType ends with field_count: usize,
    LayercField ends with reserved: u32
);

/// Copies a list of tables, stepping by the size that the plugin compiled them with.
///
/// # Safety
/// `first` must be null or point to `count` tables.
unsafe fn list<T: Table>(first: *const T, count: usize) -> Read<Vec<T>> {
    if count > MAX_LIST || (count > 0 && first.is_null()) {
        return Err(format!("its list of {count} {} is null, or longer than {MAX_LIST}", T::NAME));
    }
    let (mut tables, mut next) = (Vec::new(), first.cast::<u8>());
    for _ in 0..count {
        // SAFETY: the caller's promise; every table has its size at `SIZE_AT`.
        let size = unsafe { next.add(T::SIZE_AT).cast::<u32>().read_unaligned() } as usize;
        if !(T::FIRST_SIZE..=4096).contains(&size) {
            return Err(format!("a {} gives its size as {size}; set it to sizeof({0})", T::NAME));
        }
        let mut table = MaybeUninit::<T>::zeroed();
        // SAFETY: the table has `size` bytes, and any field that they do not cover is validly zero.
        unsafe {
            std::ptr::copy_nonoverlapping(next, table.as_mut_ptr().cast(), size.min(size_of::<T>()));
            tables.push(table.assume_init());
            next = next.add(size);
        }
    }
    Ok(tables)
}

/// Copies a text of the ABI.
///
/// # Safety
/// `text` must be null or end with a zero.
pub(crate) unsafe fn text(text: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

fn name(name: Option<String>, of: &str) -> Read<String> {
    let name = name.unwrap_or_default();
    if is_name(&name) {
        Ok(name)
    } else {
        Err(format!("{name:?} cannot name a {of}; use letters, digits, `-` and `_`"))
    }
}

fn distinct<'a>(names: impl Iterator<Item = &'a String>, of: &str) -> Read<()> {
    let mut seen = std::collections::BTreeSet::new();
    names
        .into_iter()
        .find(|name| !seen.insert(*name))
        .map_or(Ok(()), |name| Err(format!("it repeats the {of} `{name}`")))
}

/// Refuses the bits that have no meaning yet, so that a later version can give them one.
fn known_flags(flags: u32, known: u32, of: &str, name: &str) -> Read<()> {
    match flags & !known {
        0 => Ok(()),
        unknown => Err(format!("{of} `{name}` has the unknown flags {unknown:#x}")),
    }
}

/// Reads tables whose pointers are valid, as the caller of [`describe`] has promised.
struct Reader(());

impl Reader {
    fn text(&self, pointer: *const c_char) -> Option<String> {
        // SAFETY: a `Reader` exists only under the promise of `describe`.
        unsafe { text(pointer) }
    }

    fn line(&self, pointer: *const c_char) -> String {
        layerc_text::one_line(&self.text(pointer).unwrap_or_default())
    }

    fn each<T: Table, R>(&self, first: *const T, count: usize, read: fn(&Self, T) -> Read<R>) -> Read<Vec<R>> {
        // SAFETY: a `Reader` exists only under the promise of `describe`.
        unsafe { list(first, count) }?.into_iter().map(|table| read(self, table)).collect()
    }

    fn port(&self, raw: LayercPort) -> Read<PortInfo> {
        let name = name(self.text(raw.name), "port")?;
        let type_name = self.text(raw.type_name).ok_or(format!("port `{name}` has no type"))?;
        known_flags(raw.flags, LAYERC_LAYERS | LAYERC_OPTIONAL, "port", &name)?;
        let (layers, optional) = (raw.flags & LAYERC_LAYERS != 0, raw.flags & LAYERC_OPTIONAL != 0);
        Ok(PortInfo { name, help: self.line(raw.help), type_name, layers, optional })
    }

    fn param(&self, raw: LayercParam) -> Read<ParamInfo> {
        let param = ParamInfo {
            name: name(self.text(raw.name), "parameter")?,
            help: self.line(raw.help),
            unit: self.text(raw.unit),
            default: self.text(raw.default_value),
            choices: self.line(raw.choices).split_whitespace().map(String::from).collect(),
            kind: raw.kind,
            optional: raw.flags & LAYERC_OPTIONAL != 0,
            one_row: raw.flags & LAYERC_ONE_ROW != 0,
            borrowed: raw.flags & LAYERC_BORROWED != 0,
            width: raw.width as usize,
            min: raw.min,
            max: raw.max,
        };
        known_flags(raw.flags, LAYERC_OPTIONAL | LAYERC_ONE_ROW | LAYERC_BORROWED, "parameter", &param.name)?;
        let fault = match param.kind {
            LAYERC_PARAM_INT | LAYERC_PARAM_FLOAT if param.width == 0 => "has a width of 0",
            LAYERC_PARAM_INT | LAYERC_PARAM_FLOAT if param.min <= param.max => return Ok(param),
            LAYERC_PARAM_INT | LAYERC_PARAM_FLOAT => "has an empty range",
            LAYERC_PARAM_CHOICE if param.choices.is_empty() => "has no choices",
            LAYERC_PARAM_BOOL..=LAYERC_PARAM_SCRIPT => return Ok(param),
            _ => "is of an unknown kind",
        };
        Err(format!("parameter `{}` {fault}", param.name))
    }

    fn stage(&self, table: LayercStage) -> Read<std::sync::Arc<StageInfo>> {
        let name = name(self.text(table.name), "stage")?;
        let read = || {
            let inputs = self.each(table.inputs, table.input_count, Self::port)?;
            let outputs = self.each(table.outputs, table.output_count, Self::port)?;
            let params = self.each(table.params, table.param_count, Self::param)?;
            distinct(inputs.iter().map(|port| &port.name), "input")?;
            distinct(outputs.iter().map(|port| &port.name), "output")?;
            distinct(params.iter().map(|param| &param.name), "parameter")?;
            if table.layer.is_none() && inputs.iter().chain(&outputs).any(|port| port.layers) {
                return Err("it has a port for layers, but no `layer` function".to_owned());
            }
            if inputs.is_empty() && outputs.iter().any(|port| port.type_name == "*") {
                return Err("it has an output of type `*`, but no input to take the type from".to_owned());
            }
            Ok(StageInfo { name: name.clone(), help: self.line(table.help), inputs, outputs, params, table })
        };
        read().map(Into::into).map_err(|cause| format!("stage `{name}`: {cause}"))
    }

    fn field(&self, raw: LayercField) -> Read<FieldInfo> {
        let name = name(self.text(raw.name), "field")?;
        known_flags(raw.flags, LAYERC_OPTIONAL | LAYERC_ONE_ROW, "field", &name)?;
        if raw.reserved != 0 {
            return Err(format!("field `{name}` does not leave `reserved` at 0"));
        }
        let known = raw.width > 0 && raw.rule <= LAYERC_RULE_ASCENDING;
        let element = Element::from_code(raw.element).filter(|_| known);
        let element = element.ok_or(format!("field `{name}` has an unknown element type or rule, or a width of 0"))?;
        let (help, target) = (self.line(raw.help), self.line(raw.target));
        Ok(FieldInfo { name, help, flags: raw.flags, element, width: raw.width as usize, rule: raw.rule, target })
    }

    fn data_type(&self, raw: LayercType) -> Read<TypeInfo> {
        let (name, fields) = (self.line(raw.name), self.each(raw.fields, raw.field_count, Self::field)?);
        let refers = |field: &&FieldInfo| !matches!(field.rule, LAYERC_RULE_NONE | LAYERC_RULE_ASCENDING);
        match fields.iter().filter(refers).find(|field| fields.iter().all(|other| other.name != field.target)) {
            Some(field) => Err(format!("field `{}` of {name} refers to no field of that type", field.name)),
            None => Ok(TypeInfo { name, help: self.line(raw.help), base: self.text(raw.base), fields }),
        }
    }
}

/// Reads what a plugin's entry function returned.
///
/// # Safety
/// `plugin` must be null, or a table whose pointers are each null or valid.
pub(crate) unsafe fn describe(plugin: *const LayercPlugin) -> Read<PluginInfo> {
    if plugin.is_null() {
        return Err("its entry function returned null".into());
    }
    // SAFETY: the table of every version begins with that version.
    let version = unsafe { plugin.cast::<u32>().read() };
    if !(1..=LAYERC_ABI_VERSION).contains(&version) {
        let way_out = if version == 0 { "set it to LAYERC_ABI_VERSION" } else { "it needs a newer layerc" };
        return Err(format!(
            "it is built for ABI version {version}, and this layerc has {LAYERC_ABI_VERSION}; {way_out}"
        ));
    }
    let reader = Reader(());
    let raw = reader.each(plugin, 1, |_, raw| Ok(raw))?[0];
    let stages = reader.each(raw.stages, raw.stage_count, Reader::stage)?;
    distinct(stages.iter().map(|stage| &stage.name), "stage name")?;
    let types = reader.each(raw.types, raw.type_count, Reader::data_type)?;
    Ok(PluginInfo { name: name(reader.text(raw.name), "plugin")?, version: reader.line(raw.version), stages, types })
}
