//! layerc stages that run scripts on, summarise and dump any port.

mod dump;
mod idle;
mod measures;
mod python;
mod script;
mod summary;

layerc_plugin_api::plugin!(layerc_tools_entry:
    per_layer script::ScriptLayers,
    whole script::ScriptWhole,
    whole dump::Dump,
    collect dump::DumpLayers,
    whole summary::Summary,
    collect summary::SummaryLayers,
    per_layer idle::Idle,
);
