//! Slicers' projects, and shapes that are not triangles.

use proptest::prelude::*;

use super::packages::{ITEM, group, model, package, zip};
use super::*;
use crate::space::bounds;
use crate::surface::Surface;

const ROOT: &str = "3D/3dmodel.model";
const PRUSA: &str = "Metadata/Slic3r_PE_model.config";
const HOLES: &str = "Metadata/Slic3r_PE_sla_drain_holes.txt";
const CURA: &str = "xmlns:cura='http://software.ultimaker.com/xml/cura/3mf/2015/10'";

fn block(low: Point, high: Point) -> Vec<Facet> {
    tiled_box(low, high, |_| 1)
}

/// A mesh with vertices of its own for each facet, as Cura writes them.
fn mesh(facets: &[Facet]) -> String {
    let vertex = |[x, y, z]: &Point| format!("<vertex x='{x}' y='{y}' z='{z}'/>");
    let triangle = |at: usize| format!("<triangle v1='{}' v2='{}' v3='{}'/>", 3 * at, 3 * at + 1, 3 * at + 2);
    let vertices: String = facets.as_flattened().iter().map(vertex).collect();
    let triangles: String = (0..facets.len()).map(triangle).collect();
    format!("<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh>")
}

fn object(id: usize, inside: &str) -> String {
    format!("<object id='{id}'>{inside}</object>")
}

fn body() -> Vec<Facet> {
    cube([0.0; 3], 10.0)
}

fn corner() -> Vec<Facet> {
    cube([5.0; 3], 10.0)
}

/// A PrusaSlicer project of one object.
fn prusa(volumes: &[(&str, Vec<Facet>)], items: &str) -> Vec<u8> {
    let (mut facets, mut config) = (Vec::new(), String::new());
    for (kind, own) in volumes {
        config += &format!("<volume firstid='{}' lastid='{}'>", facets.len(), facets.len() + own.len() - 1);
        config += &format!("<metadata type='volume' key='volume_type' value='{kind}'/></volume>");
        facets.extend(own);
    }
    zip(&[
        (ROOT, &model("", &object(1, &mesh(&facets)), items)),
        (PRUSA, &format!("<config>{}</config>", object(1, &config))),
    ])
}

fn cut(part: Vec<Facet>, negative: Vec<Facet>) -> Vec<u8> {
    prusa(&[("ModelPart", part), ("NegativeVolume", negative)], ITEM)
}

/// A Bambu Studio project whose object 2 is a cube with the same cube, moved by 5, as a part of this type.
fn bambu(subtype: &str, items: &str, more: &str) -> Vec<u8> {
    let parts = object(1, &mesh(&body())) + &format!("<object id='2' type='other'>{}</object>", mesh(&body()));
    let components = "<component p:path='/3D/Objects/a.model' objectid='1'/>\
        <component p:path='/3D/Objects/a.model' objectid='2' transform='1 0 0 0 1 0 0 0 1 5 5 5'/>";
    let config = format!(
        "<config><object id='2'><metadata key='name' value='Lid'/><metadata key='extruder' value='1'/>\
         <metadata face_count='24'/><part id='1' subtype='normal_part'/><part id='2' subtype='{subtype}'/></object>\
         {more}</config>"
    );
    let root = model("", &(group(2, components) + &object(7, &mesh(&cube([11.0; 3], 2.0)))), items);
    zip(&[(ROOT, &root), ("3D/Objects/a.model", &model("", &parts, "")), ("Metadata/model_settings.config", &config)])
}

fn said(loaded: &Loaded) -> String {
    format!("{:?}", loaded.project.messages("a.3mf").collect::<Vec<_>>())
}

#[test]
fn each_role_of_prusa_and_bambu_is_honoured() {
    for (prusa_type, bambu_type, volume_mm3, not_built, zones) in [
        ("ModelPart", "normal_part", 2000.0, 0, [0, 0]),
        ("NegativeVolume", "negative_part", 875.0, 0, [0, 0]),
        ("ParameterModifier", "modifier_part", 1000.0, 1, [0, 0]),
        ("SupportBlocker", "support_blocker", 1000.0, 0, [1, 0]),
        ("SupportEnforcer", "support_enforcer", 1000.0, 0, [0, 1]),
    ] {
        for bytes in [
            prusa(&[(prusa_type, corner()), ("ModelPart", body())], ITEM),
            bambu(bambu_type, "<item objectid='2'/>", ""),
        ] {
            let loaded = load(bytes).is(volume_mm3, &[("not-built", 1)][..not_built]);
            assert_eq!([loaded.project.blockers.len(), loaded.project.enforcers.len()], zones);
            assert_eq!(said(&loaded), "[]");
        }
    }
    assert_refused(bambu("magnet", "<item objectid='2'/>", ""), "object 2: a volume has the unknown type `magnet`");
}

#[test]
fn old_prusa_modifier_has_no_type() {
    let config = "<config><object id='1'><volume firstid='12' lastid='23'><metadata key='modifier' value='1'/></volume></object></config>";
    let root = model("", &object(1, &mesh(&[body(), corner()].concat())), ITEM);
    load(zip(&[(ROOT, &root), (PRUSA, config)])).is(1000.0, &[("not-built", 1)]);
    assert_refused(zip(&[(ROOT, &root), (PRUSA, &config.replace("23", "24"))]), "claims 12 to 24");
}

#[test]
fn negative_volume_cuts_each_instance_of_its_own_object_and_no_other() {
    let items = "<item objectid='2'/><item objectid='7'/><item objectid='2' transform='-2 0 0 0 1 0 0 0 1 -9 0 0'/>";
    let loaded = load(bambu("negative_part", items, "")).is(3.0 * 875.0 + 8.0, &[]);
    assert_eq!([[12.0; 3], [7.0; 3], [-25.0, 7.0, 7.0], [-12.0, 7.0, 7.0]].map(|at| loaded.winding(at)), [1, 0, 0, 1]);
}

#[test]
fn flush_cutter_leaves_no_film() {
    let bore = |top: f64| block([4.0, 4.0, 10.0 - top], [6.0, 6.0, top]);
    for top in [10.0, f64::from(10f32.next_down())] {
        let solid = load(cut(body(), bore(top))).is(960.0, &[]).solid;
        let area_mm2: f64 = (0..solid.twins.len()).map(|at| crate::space::area(solid.surface.corners(at))).sum();
        assert!((area_mm2 - (600.0 - 8.0 + 80.0)).abs() < 0.01, "{area_mm2}");
    }
}

#[test]
fn cutter_may_be_buried_nested_or_inside_out() {
    load(cut(body(), cube([2.0; 3], 5.0))).is(875.0, &[]);
    load(cut(body(), [cube([2.0; 3], 5.0), cube([3.0; 3], 1.0)].concat())).is(875.0, &[]);
    load(cut(body(), inverted(&corner()))).is(875.0, &[("inside-out", 1)]);
    assert_refused(cut(body(), cube([-1.0; 3], 12.0)), "nothing is left");
    let sheet = vec![[[1.0; 3], [5.0, 1.0, 2.0], [1.0, 5.0, 3.0]]];
    assert_refused(cut(body(), sheet), "object 1: its negative volume 1 cannot be subtracted");
}

proptest! {
    #![proptest_config(seeded(48))]

    /// Boxes on a small grid share faces, edges and corners in every way.
    #[test]
    fn boxes_leave_the_cells_that_no_cutter_or_bed_takes(
        boxes in prop::collection::vec((prop::array::uniform3(-1..3i32), prop::array::uniform3(1..4i32), any::<bool>()), 1..6),
    ) {
        let boxes = [&[([0; 3], [5; 3], false)], &boxes[..]].concat();
        let volume = |(low, size, cuts): &([i32; 3], [i32; 3], bool)| {
            let facets = block(low.map(f64::from), [0, 1, 2].map(|axis| f64::from(low[axis] + size[axis])));
            // Each in a mesh of its own, as slicers keep them, so that boxes that touch stay apart.
            (if *cuts { "negative_part" } else { "normal_part" }, mesh(&facets))
        };
        let (mut objects, mut components, mut parts) = (String::new(), String::new(), String::new());
        for ((subtype, mesh), id) in boxes.iter().map(volume).zip(2..) {
            objects += &object(id, &mesh);
            components += &format!("<component objectid='{id}'/>");
            parts += &format!("<part id='{id}' subtype='{subtype}'/>");
        }
        let config = format!("<config>{}</config>", object(1, &parts));
        let root = model("", &(objects + &group(1, &components)), ITEM);
        let loaded = load(zip(&[(ROOT, &root), ("Metadata/model_settings.config", &config)]));
        for cell in (0..216).map(|at| [at % 6 - 1, at / 6 % 6 - 1, at / 36 - 1]) {
            let holds = |wanted: bool| {
                let mut own = boxes.iter().filter(|own| own.2 == wanted);
                own.any(|(low, size, _)| (0..3).all(|axis| (0..size[axis]).contains(&(cell[axis] - low[axis]))))
            };
            let is_solid = loaded.winding(cell.map(|at| f64::from(at) + 0.5)) != 0;
            prop_assert_eq!(is_solid, holds(false) && !holds(true) && cell[2] >= 0, "{:?}", cell);
        }
    }
}

#[test]
fn what_is_sunk_is_cut_off_in_a_project_only() {
    let item = |z: f64| format!("<item objectid='1' transform='1 0 0 0 1 0 0 0 1 60 40 {z}'/>");
    let sunk = load(prusa(&[("ModelPart", body())], &item(-4.0))).is(600.0, &[]);
    assert!(said(&sunk).contains("4 mm of object 1 that is sunk"), "{}", said(&sunk));
    assert_eq!(bounds(&sunk.solid.surface.positions)[0][2], 0.0);
    assert_eq!(said(&load(prusa(&[("ModelPart", body())], &item(-1e-5))).is(1000.0, &[])), "[]");
    load(package(CURA, &object(1, &mesh(&body())), &item(-4.0))).is(600.0, &[]);
    load(package("", &object(1, &mesh(&body())), &item(-4.0))).is(1000.0, &[]);
    load(prusa(&[("ModelPart", body())], &(item(-20.0) + ITEM))).is(1000.0, &[("not-built", 1)]);
}

#[test]
fn drain_hole_belongs_to_the_nth_mesh_and_keeps_its_size() {
    // PrusaSlicer gives a second instance an id of its own, so its second object has the id 3.
    let objects = object(1, &mesh(&body())) + &group(2, "<component objectid='1'/>") + &object(3, &mesh(&body()));
    let items = "<item objectid='2'/><item objectid='3' transform='2 0 0 0 2 0 0 0 2 20 0 0'/>";
    let project = |holes: &str| zip(&[(ROOT, &model("", &objects, items)), (HOLES, holes)]);
    let holes = "drain_holes_format_version=1\r\nobject_id=2|5 5 11 0 0 -1 2 6\r\n";
    let polygon_mm2 = 48.0 * 4.0 * (std::f64::consts::TAU / 96.0).sin();
    let loaded = load(project(holes)).is(9000.0 - 5.0 * polygon_mm2, &[]);
    assert_eq!([15.1, 14.9].map(|z| loaded.winding([30.0, 10.0, z])), [0, 1]);
    // PrusaSlicer 2.5 drills the same hole for a place that is measured from the cube's middle.
    let old = model("", &objects, items)
        .replace("<resources>", "<metadata name='Application'>PrusaSlicer-2.5.0</metadata><resources>");
    load(zip(&[(ROOT, &old), (HOLES, &holes.replace("5 5 11", "0 0 6"))])).is(9000.0 - 5.0 * polygon_mm2, &[]);
    load(project(&holes.replace("5 5 11", "50 5 11"))).is(9000.0, &[("stray-drain-holes", 1)]);
    assert_refused(project(&holes.replace("=1", "=2")), "unknown version `2`");
    assert_refused(project(&holes.replace(" 6", "")), "line 2 is not a list of drain holes");
    assert_refused(project(&holes.replace("=2", "=3")), "drain holes for mesh 3 of 2");
}

#[test]
fn cura_marks_objects_items_and_the_meshes_that_it_attaches() {
    let mark =
        |key: &str, value: &str| format!("<metadatagroup><metadata name='{key}'>{value}</metadata></metadatagroup>");
    let pair = |marks: &str, items: &str| {
        load(package(
            CURA,
            &(object(1, &mesh(&body())) + &object(2, &(mesh(&corner()) + marks))),
            &(ITEM.to_owned() + items),
        ))
    };
    let second = "<item objectid='2'/>";
    pair(&mark("cura:cutting_mesh", "True"), second).is(1000.0, &[("not-built", 1)]);
    pair(&mark("cura:cutting_mesh", "False"), second).is(2000.0, &[]);
    pair("<settings><setting key='infill_mesh'>True</setting></settings>", second).is(1000.0, &[("not-built", 1)]);
    let support = pair(&mark("cura:support_mesh", "True"), second).is(1000.0, &[("not-built", 1)]);
    assert_eq!(support.project.enforcers.len(), 1);
    let blocker = mark("cura:anti_overhang_mesh", "True");
    assert_eq!(pair("", &format!("<item objectid='2'>{blocker}</item>")).is(1000.0, &[]).project.blockers.len(), 1);

    let components = "<components><component objectid='2'/><component objectid='3' transform='1 0 0 0 1 0 0 0 1 1 0 0'/></components>";
    let parent = object(1, &(mark("mesh_node_objectid", "2") + components));
    let objects = object(2, &mesh(&body())) + &object(3, &(blocker + &mesh(&corner()))) + &parent;
    let attached = load(package(CURA, &objects, ITEM)).is(1000.0, &[]);
    assert_eq!(bounds(&attached.project.blockers[0].positions), [[6.0, 5.0, 5.0], [16.0, 15.0, 15.0]]);
}

#[test]
fn every_dropped_setting_is_named() {
    let painted = mesh(&body()).replacen("<triangle ", "<triangle slic3rpe:custom_supports='4' paint_seam='' ", 1);
    let cura = "<metadatagroup><metadata name='cura:wall_thickness'>2</metadata></metadatagroup>";
    let config = "<config><object id='1'><metadata key='hollowing_enable' value='1'/><volume firstid='0' lastid='11'>\
        <metadata key='source_file' value='a.stl'/><metadata key='extruder' value='2'/></volume></object></config>";
    let bytes = zip(&[
        (ROOT, &model("", &object(1, &(painted + cura)), ITEM)),
        (PRUSA, config),
        ("Metadata/Slic3r_PE_sla_support_points.txt", "object_id=1|0 0 0 0.2 0"),
        ("Metadata/Slic3r_PE_layer_heights_profile.txt", "object_id=1|0;0.1;10;0.2"),
    ]);
    let names =
        ": SLA support points, extruder, hollowing_enable, layer height profiles, painted supports, wall_thickness\"";
    let text = said(&load(bytes).is(1000.0, &[]));
    assert!(text.contains(names), "{text}");

    let plate = "<plate><metadata key='plater_id' value='1'/><model_instance><metadata key='object_id' value='2'/></model_instance></plate>";
    let text = said(&load(bambu("negative_part", "<item objectid='2'/>", &plate.repeat(2))));
    assert!(text.contains(": the division into 2 plates\""), "{text}");
}

#[test]
fn shape_that_is_not_triangles_is_refused_by_name_even_if_not_required() {
    let cube = mesh(&body());
    let beside = |second: &str, items: &str| package("", &(object(1, &cube) + second), &(ITEM.to_owned() + items));
    let sliced = |more: &str| format!("<object id='2' s:slicestackid='5' {more}>{}</object>", mesh(&corner()));
    for (second, name) in [
        (sliced(""), "a slice stack"),
        (sliced("s:meshresolution='lowres'"), "a slice stack"),
        (object(2, "<v:levelset functionid='5' meshid='1'/>"), "a level set"),
        (object(2, "<bo:booleanshape objectid='1'><bo:boolean objectid='1'/></bo:booleanshape>"), "a boolean shape"),
        (object(2, "<d:displacementmesh/>"), "a displacement map"),
        (
            object(2, &cube.replace("</mesh>", "<b:beamlattice><b:beams><b:beam/></b:beams></b:beamlattice></mesh>")),
            "beam lattices",
        ),
        (format!("<object id='2' pa:modelresolution='obfuscated'>{cube}</object>"), "an alternative"),
        (object(2, "<n:nurbs/>"), "the unknown element `nurbs`"),
    ] {
        assert_refused(beside(&second, "<item objectid='2'/>"), &format!("object 2 holds {name}"));
        load(beside(&second, "")).is(1000.0, &[]);
    }
    load(beside(&sliced("s:meshresolution='fullres'"), "<item objectid='2'/>")).is(2000.0, &[]);
    assert_refused(package("xmlns:q='urn:voxels' requiredextensions='q'", &object(1, &cube), ITEM), "`urn:voxels`");
    let keystore = "<Relationships><Relationship Target='/k.xml' Type='x/2019/04/keystore'/></Relationships>";
    assert_refused(zip(&[("_rels/.rels", keystore), (ROOT, &model("", &object(1, &cube), ITEM))]), "encrypted");
}

#[test]
fn repair_is_weighed_against_the_finished_model_and_a_cutters_only_where_it_cuts() {
    let warnings = |bytes: Vec<u8>| {
        let model = read(Source::from_bytes(bytes), "", Threads::SERIAL).unwrap();
        let Imported { solid, repairs, .. } = solidify(model, 1.0, Threads::SERIAL).unwrap();
        format!("{:?}", repairs.messages("a.3mf", solid.volume_mm3).collect::<Vec<_>>())
    };
    // Each cutter takes 200 mm³ of 1000.
    let (slice, huge) = (block([0.0, 0.0, 8.0], [10.0; 3]), block([-50.0, -50.0, 8.0], [50.0; 3]));
    for cutter in [slice, huge] {
        let said = warnings(cut(inverted(&body()), cutter.clone()));
        assert!(said.contains("1000 mm³, 125.0% of"), "{said}");
        let said = warnings(cut(body(), inverted(&cutter)));
        assert!(said.contains("200 mm³, 25.0% of"), "{said}");
    }
}

#[test]
fn blocker_stops_short_of_the_next_object_unless_it_is_curas() {
    // The blocker spans 5 to 15, and covers the other object, from 11 to 13. Its column is half of their gap wider.
    let loaded = load(bambu("support_blocker", "<item objectid='2'/><item objectid='7'/>", ""));
    let Surface { positions, triangles } = loaded.project.blockers[0].clone();
    assert!((layerc_plugin_api::Mesh::new(positions, triangles).volume_mm3() - (1000.0 - 90.0)).abs() < 0.01);
    assert_eq!(loaded.project.objects, [[[0.0; 3], [10.0; 3]], [[11.0; 3], [13.0; 3]]]);

    let mark = "<metadatagroup><metadata name='cura:anti_overhang_mesh'>True</metadata></metadatagroup>";
    let objects = [(1, mesh(&body())), (2, mark.to_owned() + &mesh(&corner())), (3, mesh(&cube([11.0; 3], 2.0)))];
    let objects = objects.map(|(id, inside)| object(id, &inside)).concat()
        + &group(4, "<component objectid='1'/><component objectid='2'/>");
    let loaded = load(package(CURA, &objects, "<item objectid='4'/><item objectid='3'/>"));
    assert_eq!(loaded.project.blockers[0].triangles.len(), 12);
}
