//! The extensions of 3MF that hold a shape which is not a triangle mesh, and so are refused by name.

use std::collections::BTreeSet;

use layerc_plugin_api::Result;

use super::xml::Tag;
use crate::read::words::quote;

/// A word of each such extension's namespace, and what it holds.
const UNREAD: [(&str, &str); 8] = [
    ("beamlattice", "beam lattices"),
    ("boolean", "boolean shapes"),
    ("displacement", "displacement maps"),
    ("implicit", "implicit shapes (a level set)"),
    ("volumetric", "volumetric shapes (a level set)"),
    ("securecontent", "encrypted content"),
    ("/slice/", "slices (a slice stack)"),
    ("mirroring", "mirrored meshes"),
];

/// A word of each namespace that is read, or that leaves the shape alone.
const UNDERSTOOD: [&str; 7] =
    ["/core/", "/production/", "/material/", "/trianglesets/", "slic3r.org", "bambulab.com", "ultimaker.com"];

/// Refuses a model that requires any other extension, as the core specification says to.
pub(super) fn check_required(model: &Tag) -> Result<()> {
    let required = model.text("requiredextensions")?.unwrap_or_default();
    let required: BTreeSet<&str> = required.split_whitespace().collect();
    let mut needed = None;
    model.attributes(|name, namespace| {
        if needed.is_none() && name.strip_prefix("xmlns:").is_some_and(|prefix| required.contains(prefix)) {
            let known = UNREAD.iter().find(|(word, _)| namespace.contains(word)).map(|(_, what)| what.to_string());
            let is_understood = UNDERSTOOD.iter().any(|word| namespace.contains(word));
            let unknown = || format!("the extension `{}`", layerc_text::one_line(namespace));
            needed = known.or_else(|| (!is_understood).then(unknown));
        }
    })?;
    needed.map_or(Ok(()), |what| Err(format!("it needs {what}, and layerc reads only triangle meshes").into()))
}

/// What an `<object>`'s mesh stands in for, if it is only a placeholder.
pub(super) fn behind_placeholder(object: &Tag) -> Result<Option<String>> {
    // Files with a placeholder leave out `meshresolution`, so only a stated `fullres` is trusted.
    if object.text("slicestackid")?.is_some() && object.text("meshresolution")?.as_deref() != Some("fullres") {
        return Ok(Some("a slice stack".into()));
    }
    let resolution = object.text("modelresolution")?.filter(|resolution| resolution != "fullres");
    Ok(resolution.map(|resolution| format!("an alternative to its {} mesh", quote(resolution.as_bytes()))))
}

/// The shape that an element inside an object holds.
pub(super) fn shape_of(element: &str) -> Option<&'static str> {
    Some(match element {
        "beam" | "ball" => "beam lattices",
        "booleanshape" | "booleanoperations" | "boolean" => "a boolean shape",
        "displacementmesh" => DISPLACEMENT,
        "levelset" | "boundary" => "a level set",
        _ => return None,
    })
}

pub(super) const DISPLACEMENT: &str = "a displacement map";
