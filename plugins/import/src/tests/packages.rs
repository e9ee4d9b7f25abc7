//! 3MF packages.

use std::io::{Cursor, Write};

use super::*;
use crate::space::bounds;

pub(super) fn zip(entries: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in entries {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// An object of unit cubes, 2 apart along x.
fn cubes(attributes: &str, count: usize) -> String {
    let (mut vertices, mut triangles) = (String::new(), String::new());
    for cube in 0..count {
        for [x, y, z] in (0..8).map(|corner| box_corner([0.0; 3], [1.0; 3], corner)) {
            vertices += &format!(r#"<vertex x="{}" y="{y}" z="{z}"/>"#, x + 2.0 * cube as f64);
        }
        for [a, b, c, d] in QUADS.map(|quad| quad.map(|corner| corner + 8 * cube)) {
            triangles += &format!(r#"<triangle v1="{a}" v2="{b}" v3="{c}"/><triangle v1="{a}" v2="{c}" v3="{d}"/>"#);
        }
    }
    format!(
        "<object {attributes}><mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh></object>"
    )
}

pub(super) fn group(id: usize, components: &str) -> String {
    format!(r#"<object id="{id}"><components>{components}</components></object>"#)
}

pub(super) fn model(attributes: &str, objects: &str, items: &str) -> String {
    format!("<?xml version=\"1.0\"?><model {attributes}><resources>{objects}</resources><build>{items}</build></model>")
}

pub(super) fn package(attributes: &str, objects: &str, items: &str) -> Vec<u8> {
    zip(&[("3D/3dmodel.model", &model(attributes, objects, items))])
}

pub(super) const ITEM: &str = r#"<item objectid="1"/>"#;

#[test]
fn unit_is_the_files_own() {
    for (unit, length_mm) in
        [("micron", 0.001f64), ("centimeter", 10.0), ("inch", 25.4), ("foot", 304.8), ("meter", 1e3)]
    {
        load(package(&format!("unit='{unit}'"), &cubes("id='1'", 1), ITEM)).is(length_mm.powi(3), &[]);
    }
}

#[test]
fn component_in_another_part_is_moved_and_then_its_item() {
    let component = r#"<component p:path="/3D/My%20Parts/A.model" objectid="1" transform="2 0 0 0 1 0 0 0 1 5 0 0"/>"#;
    // A quarter turn takes x to y.
    let item = r#"<item objectid="1" transform="0 1 0 -1 0 0 0 0 1 0 0 30"/>"#;
    let relationships =
        r#"<Relationships><Relationship Target="/root.model" Type="x/2013/01/3dmodel"/></Relationships>"#;
    let bytes = zip(&[
        ("_rels/.rels", relationships),
        ("root.model", &format!("\u{feff}{}", model("", &group(1, component), item))),
        ("3D/my parts/a.model", &model("", &cubes("id='1'", 1), "")),
    ]);
    assert_eq!(bounds(&load(bytes).is(2.0, &[]).solid.surface.positions), [[-1.0, 5.0, 30.0], [0.0, 7.0, 31.0]]);
}

#[test]
fn mirrored_item_faces_outward_and_keeps_its_place() {
    let items = format!(r#"{ITEM}<item objectid="1" transform="-1 0 0 0 1 0 0 0 1 -4 0 0"/>"#);
    assert_eq!(load(package("", &cubes("id='1'", 1), &items)).is(2.0, &[]).winding([-4.5, 0.5, 0.5]), 1);
}

#[test]
fn modifiers_and_unprintable_items_are_left_out_with_a_warning() {
    let config = r#"<config><object id="1"><volume firstid="0" lastid="11"><metadata key="volume_type" value="ModelPart"/>
        </volume><volume firstid="12" lastid="23"><metadata key="volume_type" value="ParameterModifier"/></volume></object></config>"#;
    let objects = cubes("id='1'", 2) + &cubes("id='2' type='other'", 3);
    let items = format!("{ITEM}<item objectid='2'/><item objectid='1' printable='0'/>");
    let bytes = zip(&[("3D/3dmodel.model", &model("", &objects, &items)), ("Metadata/Slic3r_PE_model.config", config)]);
    load(bytes).is(1.0, &[("not-built", 3)]);
}

#[test]
fn components_past_a_limit_are_refused() {
    let chain = |levels: usize, each: usize| {
        let link = |id: usize| group(id, &format!("<component objectid='{}'/>", id + 1).repeat(each));
        package("", &((1..=levels).map(link).collect::<String>() + &cubes(&format!("id='{}'", levels + 1), 1)), ITEM)
    };
    load(chain(64, 1)).is(1.0, &[]);
    assert_refused(chain(65, 1), "limit of 64 levels");
    assert_refused(chain(10_000, 1), "limit of 64 levels");
    assert_refused(chain(30, 10), "limit of 1000000 objects");
    assert_refused(package("", &group(1, "<component objectid='1'/>"), ITEM), "component of itself");
}

#[test]
fn package_that_unpacks_too_far_is_refused_unread() {
    let mut bytes = package("", &cubes("id='1'", 1), ITEM);
    let directory = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[directory + 24..][..4].copy_from_slice(&(1u32 << 30).to_le_bytes());
    assert_refused(bytes, "unpacks to 1024 MiB");
}

#[test]
fn broken_package_is_refused_with_its_cause() {
    let cube = cubes("id='1'", 1);
    let (whole, xml) = (package("", &cube, ITEM), model("", &cube, ITEM));
    assert_refused(&whole[..whole.len() / 2], "truncated");
    assert_refused(zip(&[("3D/3dmodel.model", xml.trim_end_matches("</model>"))]), "truncated");
    assert_refused(package("", &cube.replacen("y=\"1\"", "y=\"NaN\"", 1), ITEM), "object 1: vertex 3 has a coordinate");
    assert_refused(package("", &cube.replacen("v2=\"2\"", "v2=\"8\"", 1), ITEM), "triangle 1 names none of the 8");
    assert_refused(package("", &cube, "<item objectid='4'/>"), "object 4");
    assert_refused(package("", &cube, "<item objectid='1' p:path='/gone.model'/>"), "lacks its part `/gone.model`");
    assert_refused(package("", &cube, "<item objectid='1' transform='1 0 0'/>"), "12 finite numbers");
    assert_refused(package("xmlns:b='x/beamlattice/2017' requiredextensions='b'", &cube, ITEM), "beam lattices");
    assert_refused(zip(&[("part.stl", "solid")]), "unpack it");
}
