//! Mask projection: films and stacks of layers, their files, calibration and verification.

use serde_json::Value;

use crate::support::{Sandbox, cone, cuboid, prism, stl, warning_codes};

const MIRROR_MM: f64 = 0.0107;

/// What SL-5510 needs for a thickness, by the paper's equation 6.
fn exposure_mj_cm2(thickness_mm: f64) -> f64 {
    4.0 * (1.0 + ((thickness_mm / 0.015).exp() - 1.0) * 15.0 / 11.0)
}

/// A sandbox with `ramp.stl`, which rises along x from 0.02 to 0.06 mm, and `block.stl`, for a stack.
fn with_models() -> Sandbox {
    let sandbox = Sandbox::default();
    let ramp = prism(&[[-0.5, 0.0], [0.5, 0.0], [0.5, 0.06], [-0.5, 0.02]], [-0.3, 0.3]);
    sandbox.write("ramp.stl", stl(&ramp)).write("block.stl", stl(&cuboid([0.0; 3], [8.0, 5.0, 1.0])));
    sandbox
}

/// The file, z and seconds of each row of a sequence file.
fn rows(sandbox: &Sandbox, name: &str) -> Vec<(String, f64, f64)> {
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (cells[0].into(), cells[1].parse().unwrap(), cells[2].parse().unwrap())
    };
    sandbox.text(&format!("out/{name}.sequence.csv")).lines().skip(1).map(row).collect()
}

/// The mean time of the 20 × 20 mirrors round a column and row, in the layer whose top is at `z_mm`.
fn lit_s(sandbox: &Sandbox, name: &str, z_mm: f64, [column, row]: [usize; 2]) -> f64 {
    let lit_share = |file: &str| {
        let bytes = std::io::Cursor::new(sandbox.bytes(&format!("out/{file}")));
        let mut bits = vec![0u8; 128 * 768];
        png::Decoder::new(bytes).read_info().unwrap().next_frame(&mut bits).unwrap();
        let mirrors = (0..400).map(|i| (row - 10 + i / 20) * 1024 + column - 10 + i % 20);
        mirrors.filter(|mirror| bits[mirror / 8] << (mirror % 8) >= 128).count() as f64 / 400.0
    };
    rows(sandbox, name).iter().filter(|row| row.1 == z_mm).map(|row| row.2 * lit_share(&row.0)).sum()
}

/// The verdict of a run of `verify --json` that must end with this status.
#[track_caller]
fn verdict(sandbox: &Sandbox, arguments: &str, status: i32) -> Value {
    let run = sandbox.run(&format!("verify {arguments} --json"));
    assert_eq!(run.status, status, "{}{}", run.stdout, run.stderr);
    serde_json::from_str(&run.stdout).unwrap()
}

fn finding<'a>(verdict: &'a Value, code: &str) -> &'a Value {
    let found = verdict["findings"].as_array().unwrap().iter().find(|finding| finding["code"] == code);
    found.unwrap_or_else(|| panic!("no {code} in {verdict:#}"))
}

fn figure(sandbox: &Sandbox, stage: &str, name: &str) -> f64 {
    sandbox.report("out")["stages"][stage][name].as_f64().unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() <= share, "{found} is not {expected}");
}

fn halve_times(sandbox: &Sandbox, name: &str) {
    let line = |(file, z_mm, seconds): (String, f64, f64)| format!("{file},{z_mm},{}\n", seconds / 2.0);
    let halved: String = rows(sandbox, name).into_iter().map(line).collect();
    sandbox.write(&format!("out/{name}.sequence.csv"), format!("file,z_mm,seconds\n{halved}"));
}

#[test]
fn first_case_of_the_paper_takes_two_frames_with_its_times() {
    let sandbox = Sandbox::default();
    sandbox.run("compile @examples/films/steps.obj -m dmd-film --set grouping.frames=2 -o out").ok();
    let rows = rows(&sandbox, "steps");
    assert_eq!(rows.len(), 2);
    assert_near(rows[0].2, 38.85 / 2.3, 0.03);
    assert_near(rows[1].2, 111.0, 0.03);
    // The lens turns the image round: the thick block, at +x, is lit by the low columns.
    assert!(lit_s(&sandbox, "steps", 0.0, [465, 384]) > 120.0 && lit_s(&sandbox, "steps", 0.0, [560, 384]) < 20.0);
    verdict(&sandbox, "out", 0);
}

#[test]
fn other_examples_compile_without_a_warning_and_pass() {
    let sandbox = Sandbox::default();
    for job in [
        "ramp.obj -m dmd-film --set grouping.frames=9",
        "arch.csv -m dmd-film",
        "ring.csv -m @examples/films/dome.ron --unit um",
    ] {
        sandbox.run(&format!("compile @examples/films/{job} -o out")).ok();
        assert_eq!(warning_codes(&sandbox.report("out")), [""; 0], "{job}");
        // Nine plain terraces on the ramp would leave 55 µm / 9 / √12, or 2.1% of 85 µm.
        assert!(verdict(&sandbox, "out", 0)["rms_percent"].as_f64().unwrap() < 2.1, "{job}");
    }
}

#[test]
fn mirrors_get_the_time_of_the_working_curve_by_either_method() {
    let sandbox = with_models();
    for method in ["Nested", "Binary"] {
        sandbox.run(&format!("compile ramp.stl -m dmd-film-gaussian --set grouping.method={method} -o out")).ok();
        for middle in [487, 537] {
            let thickness_mm = |column: usize| 0.04 + 0.04 * (column as f64 + 0.5 - 512.0) * MIRROR_MM;
            let needed: f64 = (middle - 10..middle + 10).map(|column| exposure_mj_cm2(thickness_mm(column))).sum();
            assert_near(lit_s(&sandbox, "ramp", 0.0, [middle, 384]), needed / 20.0 / 2.3, 0.01);
        }
        assert!(figure(&sandbox, "predict", "surroundings_mj_cm2") < 4.0);
    }
    assert!(["target", "predicted", "error"].iter().all(|name| sandbox.path(format!("out/ramp.{name}.png")).exists()));
}

#[test]
fn copies_lie_close_enough_to_share_the_field() {
    let sandbox = with_models();
    sandbox.run("compile ramp.stl -m dmd-film-gaussian --copies 9 -o out").ok();
    assert_near(verdict(&sandbox, "out", 0)["built_mm3"].as_f64().unwrap(), 9.0 * 0.6 * 0.04, 0.05);
}

#[test]
fn tolerance_takes_the_fewest_frames_that_meet_it() {
    let sandbox = with_models();
    sandbox.run("compile ramp.stl -m dmd-film-gaussian --set grouping.tolerance_percent=1 -o out").ok();
    assert!(figure(&sandbox, "predict", "rms_percent") <= 1.0);
    let fewer = rows(&sandbox, "ramp").len() - 1;
    sandbox.run(&format!("compile ramp.stl -m dmd-film-gaussian --set grouping.frames={fewer} -o out")).ok();
    assert!(figure(&sandbox, "predict", "rms_percent") > 1.0);
}

#[test]
fn frames_keep_within_the_controllers_shortest_and_longest() {
    let sandbox = with_models();
    for method in ["Nested", "Binary"] {
        let limits = "--set shortest_frame_s=4 --set longest_frame_s=9 --set image_format=Bmp";
        sandbox.run(&format!("compile ramp.stl -m dmd-film-gaussian --set method={method} {limits} -o out")).ok();
        assert!(rows(&sandbox, "ramp").iter().all(|row| (4.0..=9.0).contains(&row.2) && row.0.ends_with(".bmp")));
        verdict(&sandbox, "out", 0);
    }
}

#[test]
fn height_map_has_its_volume_and_its_top_row_towards_plus_y() {
    let sandbox = Sandbox::default();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 2, 8);
    encoder.set_depth(png::BitDepth::Sixteen);
    encoder.write_header().unwrap().write_image_data(&[[0xff; 16], [0x80; 16]].concat()).unwrap();
    sandbox.write("map.png", file).write("map.csv", "50;50\n".repeat(4) + &"25,1;25,1\n".repeat(4));
    for map in ["map.png --set map_white_mm=0.05", "map.csv --unit um"] {
        let size = "--set map_width_mm=0.6 --set map_depth_mm=1";
        sandbox.run(&format!("compile {map} -m dmd-film-gaussian {size} -o out")).ok();
        assert_near(sandbox.report("out")["volume_mm3"].as_f64().unwrap(), 0.6 * (0.05 + 0.0251) / 2.0, 0.01);
        assert_near(lit_s(&sandbox, "map", 0.0, [512, 410]), exposure_mj_cm2(0.05) / 2.3, 0.01);
        assert_near(verdict(&sandbox, "out", 0)["model_mm3"].as_f64().unwrap(), 0.6 * (0.05 + 0.0251) / 2.0, 0.01);
    }
}

#[test]
fn gap_in_a_measured_map_is_warned_of_and_its_outline_is_not() {
    let sandbox = Sandbox::default();
    for (middle, warned) in [("30", false), ("NaN", true)] {
        sandbox.write("map.csv", format!("NaN,30,NaN\n30,{middle},30\nNaN,30,NaN\n"));
        let run = sandbox.run("compile map.csv -m dmd-film-gaussian --unit um --set map_width_mm=0.6 -o out").ok();
        assert_eq!(run.stderr.contains("column 2, row 2"), warned, "{}", run.stderr);
    }
}

#[test]
fn dim_side_of_the_field_is_lit_for_longer_in_films_and_layers() {
    let sandbox = with_models();
    let spot = "0,0,0,0,0,0,0\n0,0,1,2,1,0,0\n0,1,4,6,4,1,0\n0,0,1,2,1,0,0\n0,0,0,0,0,0,0\n";
    sandbox.write("spot.csv", spot).write("field.csv", "0.5,1.5\n0.5,1.5\n");
    sandbox.write("slab.stl", stl(&cuboid([0.0; 3], [7.0, 0.5, 0.03])));
    let optics = "--set flat_field=field.csv --set spot_image=spot.csv --set spot_pixel_mm=0.005";
    sandbox.run(&format!("compile slab.stl -m dmd-film-gaussian {optics} -o out")).ok();
    for (column, brightness) in [(230, 0.5), (800, 1.5)] {
        assert_near(lit_s(&sandbox, "slab", 0.0, [column, 384]), 38.85 / 2.3 / brightness, 0.01);
    }
    verdict(&sandbox, "out", 0);

    sandbox.write("slab.stl", stl(&cuboid([0.0; 3], [70.0, 4.0, 0.3])));
    sandbox.run("compile slab.stl -m dmd-stack --as-is --set flat_field=field.csv -o out").ok();
    for (column, brightness) in [(230, 0.5), (800, 1.5)] {
        // 3 mJ/cm² at 3 mW/cm², through 0.05 mm and an overcure of 0.04 mm.
        assert_near(lit_s(&sandbox, "slab", 0.25, [column, 384]), (0.09f64 / 0.12).exp() / brightness, 0.02);
    }
    verdict(&sandbox, "out", 0);
}

#[test]
fn film_that_cannot_be_cured_is_refused_with_place_and_numbers() {
    let sandbox = Sandbox::default();
    let roofed = [cuboid([0.0; 3], [0.5, 1.0, 0.03]), cuboid([0.0, 0.0, 0.03], [1.0, 1.0, 0.05])].concat();
    for (film, texts) in [
        (roofed, ["undercut at x = 0.", "a gap of 0.03 mm"]),
        (cuboid([0.0; 3], [12.0, 1.0, 0.03]), ["12 × 1 mm and the field 10.96 × 8.218 mm", "6, y = "]),
        // 3600 s at 2.3 mW/cm² cure 0.1099 mm.
        (cuboid([0.0; 3], [1.0, 1.0, 0.2]), ["0.2 mm thick at x = ", "3600 s reach 0.1099 mm"]),
    ] {
        sandbox.write("film.stl", stl(&film)).run("compile film.stl -m dmd-film-gaussian -o out").refused(&texts);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn slot_finer_than_the_spot_is_warned_of_and_a_step_is_not() {
    let sandbox = Sandbox::default();
    let blocks = |gap_mm: f64| {
        let [left, right] = [[-0.4, -gap_mm / 2.0], [gap_mm / 2.0, 0.4]];
        let block = |[from, to]: [f64; 2]| cuboid([from, 0.0, 0.0], [to, 0.5, 0.05]);
        stl(&[block(left), block(right), cuboid([-0.3, 0.0, 0.0], [0.3, 0.5, 0.02])].concat())
    };
    sandbox.write("slot.stl", blocks(0.012)).run("compile slot.stl -m dmd-film-gaussian -o out").ok();
    let report = sandbox.report("out");
    let warning = &report["warnings"][warning_codes(&report).iter().position(|code| *code == "fine-detail").unwrap()];
    assert!(warning["place_mm"][0].as_f64().unwrap().abs() < 0.01);
    assert!(warning["message"].as_str().unwrap().contains("where 0.02 mm is wanted"));
    sandbox.write("slot.stl", blocks(0.2)).run("compile slot.stl -m dmd-film-gaussian -o out").ok();
    assert!(!warning_codes(&sandbox.report("out")).contains(&"fine-detail"));
}

#[test]
fn ladder_measured_on_another_resin_gives_its_constants() {
    let sandbox = with_models();
    sandbox.run("calibrate -m dmd-film-gaussian -o out").ok();
    let table = sandbox.text("out/measurements.csv");
    let name = sandbox.report("out")["files"]
        .as_array()
        .unwrap()
        .iter()
        .find_map(|file| file.as_str().unwrap().strip_suffix(".sequence.csv").map(String::from));
    let measure = |line: &str| {
        let [_, x_mm, y_mm, stated] = [0, 1, 2, 3].map(|i| line.split(',').nth(i).unwrap().parse::<f64>().unwrap());
        let mirror = [512.0 + x_mm / MIRROR_MM, 384.0 + y_mm / MIRROR_MM].map(|place| place as usize);
        let exposure = 2.3 * lit_s(&sandbox, name.as_ref().unwrap(), 0.0, mirror);
        assert_near(exposure, stated, 1e-4);
        format!("{line}{:.5}\n", 0.03 * (0.5 * exposure.max(6.0) / 6.0 + 0.5).ln())
    };
    let measured: String = table.lines().skip(1).map(measure).collect();
    sandbox.write("pads.csv", format!("{}\n{measured}", table.lines().next().unwrap()));
    sandbox.run("calibrate -m dmd-film-gaussian --fit pads.csv -o out").ok();
    assert_near(figure(&sandbox, "fit", "critical_exposure_mj_cm2"), 6.0, 0.005);
    assert_near(figure(&sandbox, "fit", "solid_penetration_depth_mm"), 0.03, 0.005);
    assert_near(figure(&sandbox, "fit", "penetration_depth_mm"), 0.015, 0.005);
    sandbox.run("compile ramp.stl -m dmd-film-gaussian --material out/material.ron -o film").ok();
}

#[test]
fn halved_frame_times_leave_a_film_too_thin() {
    let sandbox = with_models();
    for machine in ["dmd-film", "dmd-film-gaussian"] {
        sandbox.run(&format!("compile ramp.stl -m {machine} -o out")).ok();
        let rms_percent = verdict(&sandbox, "out", 0)["rms_percent"].as_f64().unwrap();
        assert_near(rms_percent, figure(&sandbox, "predict", "rms_percent"), 0.1);
        halve_times(&sandbox, "ramp");
        let verdict = verdict(&sandbox, "out", 1);
        finding(&verdict, "underexposed");
        finding(&verdict, "files-disagree");
        // Half the exposure costs DpS · ln 2, and a little less where the film is thin.
        assert_near(verdict["deviation"]["mean_mm"].as_f64().unwrap(), -0.015 * 2f64.ln(), 0.05);
    }
}

#[test]
fn upright_walls_are_true_once_later_layers_have_shone_through() {
    let sandbox = Sandbox::default();
    let built_mm3 = |allowance: u32| {
        sandbox.write("pillar.stl", stl(&cuboid([0.0; 3], [3.03, 3.07, 6.0])));
        sandbox
            .run(&format!("compile pillar.stl -m dmd-stack --as-is --set wall_allowance_percent={allowance} -o out"))
            .ok();
        verdict(&sandbox, "out", 0)["built_mm3"].as_f64().unwrap()
    };
    // 2% is 0.015 mm on each wall.
    assert_near(built_mm3(100), 3.03 * 3.07 * 6.0, 0.02);
    assert!(built_mm3(0) > 1.05 * 3.03 * 3.07 * 6.0);
}

#[test]
fn stack_is_held_to_true_undersides_unless_its_layers_were_solved_alone() {
    let sandbox = Sandbox::default();
    sandbox
        .write("arm.stl", stl(&[cuboid([0.0; 3], [1.0, 2.0, 2.0]), cuboid([0.5, 0.0, 1.2], [3.0, 2.0, 2.0])].concat()));
    for (flags, tolerance_mm) in
        [("", 0.1), ("--set wall_allowance_percent=50", 0.3), ("--set solve_exposure=false", 0.3)]
    {
        sandbox.run(&format!("compile arm.stl -m dmd-stack --as-is -o out {flags}")).ok();
        assert_near(verdict(&sandbox, "out", 0)["tolerance_z_mm"].as_f64().unwrap(), tolerance_mm, 1e-3);
    }
}

#[test]
fn thin_walls_bond_wherever_they_lie_among_the_mirrors() {
    let sandbox = Sandbox::default();
    let wall = |i: u32| {
        let (x_mm, width_mm) = (1.013 * f64::from(i), 0.2 + 0.02 * f64::from(i % 8));
        cuboid([x_mm, 0.0, 0.0], [x_mm + width_mm, 10.0, 0.8])
    };
    sandbox.write("walls.stl", stl(&(0..32).flat_map(wall).collect::<Vec<_>>()));
    sandbox.run("compile walls.stl -m dmd-stack --as-is -o out").ok();
    assert_eq!(verdict(&sandbox, "out", 0)["unbonded_layers"], 0);
}

#[test]
fn points_and_sharp_edges_of_a_stack_bond_to_their_supports() {
    for model in [cone(8.0, 14.0, 48), cone(9.0, -12.0, 4)] {
        let sandbox = Sandbox::default();
        sandbox.write("cone.stl", stl(&model)).run("compile cone.stl -m dmd-stack -o out").ok();
        assert_eq!(verdict(&sandbox, "out", 0)["islands"], 0);
    }
}

#[test]
fn reweighing_lowers_the_error_at_a_step() {
    let sandbox = Sandbox::default();
    let [plain, reweighed] = [0, 3].map(|count| {
        sandbox.run(&format!("compile @examples/films/steps.obj -m dmd-film --set reweighings={count} -o out")).ok();
        figure(&sandbox, "predict", "rms_percent")
    });
    assert!(reweighed < 0.9 * plain, "{reweighed} and {plain}");
}

#[test]
fn halved_frame_times_leave_layers_unbonded() {
    let sandbox = with_models();
    sandbox.run("compile block.stl -m dmd-stack --as-is --set dlpc900.write=true -o out").ok();
    verdict(&sandbox, "out", 0);
    halve_times(&sandbox, "block");
    // The three layers on the plate have light to spare.
    assert_eq!(finding(&verdict(&sandbox, "out", 1), "underexposed")["layers"], serde_json::json!([3, 19]));
}

#[test]
fn either_file_is_verified_on_its_own_and_mirroring_is_named() {
    let sandbox = with_models();
    sandbox.run("compile ramp.stl -m dmd-film-gaussian -o out").ok();
    let whole = verdict(&sandbox, "out", 0);
    for file in ["ramp.sequence.csv", "ramp.dlpc900.txt"] {
        let alone = verdict(&sandbox, &format!("out/{file} -m dmd-film-gaussian --model ramp.stl"), 0);
        assert_eq!(alone["rms_percent"], whole["rms_percent"]);
    }
    let mirrored = prism(&[[-0.5, 0.0], [0.5, 0.0], [0.5, 0.02], [-0.5, 0.06]], [-0.3, 0.3]);
    sandbox.write("other.stl", stl(&mirrored));
    finding(&verdict(&sandbox, "out -m dmd-film-gaussian --model other.stl", 1), "mirrored");

    sandbox.run("compile other.stl -m dmd-film-gaussian -o other").ok();
    sandbox.write("out/frames/005.png", sandbox.bytes("other/frames/005.png"));
    let verdict = verdict(&sandbox, "out/ramp.sequence.csv", 1);
    assert!(finding(&verdict, "mirrored")["message"].as_str().unwrap().starts_with("frame 5 is mirrored in x"));
}

#[test]
fn blank_and_mistimed_frames_of_a_film_are_named() {
    let sandbox = with_models();
    sandbox.run("compile ramp.stl -m dmd-film-gaussian -o out").ok();
    let (good, frame) = (sandbox.text("out/ramp.sequence.csv"), sandbox.bytes("out/frames/004.png"));
    let mut black = Vec::new();
    png::Encoder::new(&mut black, 1024, 768).write_header().unwrap().write_image_data(&[0; 1024 * 768]).unwrap();
    let blank = verdict(sandbox.write("out/frames/004.png", black), "out", 1);
    assert!(finding(&blank, "blank-layer")["message"].as_str().unwrap().starts_with("frame 4 lights no mirror"));
    sandbox.write("out/frames/004.png", frame);

    for (first, factor, code, words) in [(7, 0.5, "underexposed", "frames 7 to 9"), (9, 2.0, "overexposed", "frame 9 ")]
    {
        let line = |(index, (file, z_mm, seconds)): (usize, (String, f64, f64))| {
            format!("{file},{z_mm},{}\n", if index < first { seconds } else { factor * seconds })
        };
        let edited: String =
            rows(sandbox.write("out/ramp.sequence.csv", &good), "ramp").into_iter().enumerate().map(line).collect();
        sandbox.write("out/ramp.sequence.csv", format!("file,z_mm,seconds\n{edited}"));
        let verdict = verdict(&sandbox, "out/ramp.sequence.csv", 1);
        assert!(finding(&verdict, code)["message"].as_str().unwrap().starts_with(words), "{verdict:#}");
    }
}

#[test]
fn damaged_job_is_refused_with_the_place() {
    let sandbox = with_models();
    sandbox.run("compile ramp.stl -m dmd-film-gaussian -o out").ok();
    for (file, place) in [("frames/002.png", "line 4"), ("ramp.dlpc900.txt", "line "), ("ramp.sequence.csv", "line ")] {
        let (path, bytes) = (format!("out/{file}"), sandbox.bytes(&format!("out/{file}")));
        sandbox.write(&path, &bytes[..bytes.len() - 14]).run("verify out").refused(&[file, place]);
        sandbox.write(&path, bytes);
    }
}

#[test]
fn view_holds_each_frame_of_a_film_and_each_layer_of_a_stack() {
    let sandbox = with_models();
    for (job, count) in [("ramp.stl -m dmd-film --set frames=4", 4), ("block.stl -m dmd-stack --as-is", 20)] {
        sandbox.run(&format!("compile {job} -o out")).ok();
        sandbox.run("view out -o page.html").ok();
        assert!(sandbox.text("page.html").contains(&format!("\"count\":{count},")), "{job}");
    }
}

#[test]
fn ladder_has_no_frame_that_the_projector_cannot_show() {
    let sandbox = Sandbox::default();
    sandbox.run("calibrate -m dmd-stack -o out --set irradiance_mw_cm2=50 --set shortest_frame_s=0.0167").ok();
    let sequence = sandbox.text("out/calibration.sequence.csv");
    let times_s: Vec<f64> =
        sequence.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect();
    assert!(times_s.len() == 20 && times_s.iter().all(|time_s| *time_s >= 0.0167), "{times_s:?}");
}

#[test]
fn list_of_points_keeps_its_proportions_when_one_size_is_given() {
    let sandbox = Sandbox::default();
    sandbox.run("compile @examples/films/arch.csv -m dmd-film-gaussian -o out --set map_width_mm=1").ok();
    assert_eq!(sandbox.report("out")["stages"]["height-map"]["size_mm"], serde_json::json!([1.0, 0.5]));
}

#[test]
fn stack_follows_the_mirrors_of_the_users_file_and_refuses_a_body_beyond_them() {
    let sandbox = Sandbox::default();
    let pad = |x: f64| crate::support::cuboid([x - 1.0, -1.0, 0.0], [x + 1.0, 1.0, 0.1]);
    sandbox.write("fine.ron", r#"(extends: "dmd-stack", settings: (pixel_mm: 0.05, blur_sigma_mm: 0.025))"#);
    sandbox.write("one.stl", crate::support::stl(&pad(0.0))).run("compile one.stl -m fine.ron --as-is -o out").ok();
    assert_eq!(sandbox.report("out")["stages"]["optics"]["pixel_mm"], 0.05);
    sandbox.run("verify out").ok();
    sandbox.write("three.stl", crate::support::stl(&[-40.0, 0.0, 40.0].map(pad).concat()));
    sandbox.run("compile three.stl -m fine.ron --as-is -o out").refused(&["beyond the lit field of 51.2 × 38.4 mm"]);
}
