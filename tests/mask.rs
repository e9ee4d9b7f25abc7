//! Jobs for LCD printers, read back from their files.

use std::io::{Cursor, Read, Write};

use crate::support::{Sandbox, cuboid, prism, repository, stl, warning_codes};

/// A 20 × 10 mm screen of 0.1 mm pixels.
const SMALL: &str = "--set pixels=(200,100) --set screen_mm=(20,10) --set build_volume_mm=(20,10,50)";

/// A sandbox with `block.stl`, of 4 × 2 × 1 mm.
fn block() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("block.stl", stl(&cuboid([0.0; 3], [4.0, 2.0, 1.0])));
    sandbox
}

/// The size and the bytes of a PNG.
fn decode(file: &[u8]) -> ([u32; 2], Vec<u8>) {
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let info = reader.next_frame(&mut pixels).unwrap();
    ([info.width, info.height], pixels)
}

/// Compiles a PNG stack for the small screen, and gives the image of each layer.
#[track_caller]
fn stack(sandbox: &Sandbox, arguments: &str) -> Vec<Vec<u8>> {
    sandbox.run(&format!("compile {arguments} -m png-stack -o out {SMALL}")).ok();
    let image = |layer| decode(&sandbox.bytes(&format!("out/layers/{layer:05}.png"))).1;
    (0..sandbox.report("out")["layers"].as_u64().unwrap()).map(image).collect()
}

/// The lit area of each layer, to a hundredth of a mm².
#[track_caller]
fn areas_mm2(sandbox: &Sandbox, arguments: &str) -> Vec<f64> {
    let area = |image: &Vec<u8>| (image.iter().map(|grey| f64::from(*grey)).sum::<f64>() / 255.0).round() / 100.0;
    stack(sandbox, arguments).iter().map(area).collect()
}

fn unzip(archive: &[u8], name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    zip::ZipArchive::new(Cursor::new(archive)).unwrap().by_name(name).unwrap().read_to_end(&mut bytes).unwrap();
    bytes
}

fn word(file: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(file[at..at + 4].try_into().unwrap())
}

fn float(file: &[u8], at: usize) -> f32 {
    f32::from_bits(word(file, at))
}

/// Where each layer of a .goo file begins.
fn goo_layers(file: &[u8]) -> Vec<usize> {
    let next = |at: &usize| Some(at + 72 + word(file, (at + 66).min(file.len() - 4)) as usize);
    std::iter::successors(Some(word(file, 195_470) as usize), next).take(word(file, 195_310) as usize).collect()
}

#[test]
fn overlapping_shells_count_once_in_the_masks_and_the_volume() {
    let sandbox = Sandbox::default();
    sandbox.write(
        "pair.stl",
        stl(&[cuboid([0.0; 3], [4.0, 2.0, 1.0]), cuboid([2.0, 1.0, 0.0], [6.0, 3.0, 1.0])].concat()),
    );
    assert_eq!(areas_mm2(&sandbox, "pair.stl --as-is"), [14.0; 20]);
    assert!((sandbox.report("out")["volume_mm3"].as_f64().unwrap() - 14.0).abs() < 0.005);
}

#[test]
fn columns_follow_x_and_rows_follow_y() {
    let sandbox = Sandbox::default();
    sandbox
        .write("ell.stl", stl(&[cuboid([0.0; 3], [8.0, 1.0, 1.0]), cuboid([7.0, 0.5, 0.0], [8.0, 4.0, 1.0])].concat()));
    let image = &stack(&sandbox, "ell.stl --as-is")[0];
    let corners = [(65, 35), (135, 35), (135, 65), (65, 65)].map(|(column, row)| image[200 * row + column]);
    assert_eq!(corners, [255, 255, 255, 0]);
}

#[test]
fn plain_masks_have_no_greys() {
    let sandbox = block();
    let greys = |flags: &str| {
        let images = stack(&sandbox, &format!("block.stl --as-is --scale 1.03 {flags}"));
        images[0].iter().filter(|grey| (1..255).contains(*grey)).count()
    };
    assert_eq!([greys(""), greys("--set raster.antialias=false")], [42 * 22 - 40 * 20, 0]);
}

#[test]
fn first_layers_shrink_less_and_less_unless_the_part_is_kept_as_it_is() {
    let sandbox = block();
    let flags = "block.stl --rotate 0,0,0 --set supports=false --set lift_mm=0 --set first_layer_shrink_mm=0.2";
    let areas = areas_mm2(&sandbox, flags);
    assert_eq!([areas[0], areas[5], areas[10]], [5.76, 6.84, 8.0]);
    assert_eq!(areas_mm2(&sandbox, "block.stl --as-is")[0], 8.0);
}

#[test]
fn compensation_moves_outlines_and_enlarges_the_part() {
    let sandbox = block();
    assert_eq!(areas_mm2(&sandbox, "block.stl --as-is --set xy_compensation_mm=-0.1"), [6.84; 20]);
    assert_eq!(areas_mm2(&sandbox, "block.stl --as-is --set shrinkage_percent=(20,0,20)"), [10.0; 25]);
    let line = format!("compile block.stl -m png-stack --as-is --scale 4.9 --set shrinkage_percent=(5,0,0) {SMALL}");
    sandbox.run(&line).refused(&["shrinkage", "20.63"]);
}

#[test]
fn print_through_raises_an_overhang_and_keeps_its_top() {
    let sandbox = Sandbox::default();
    sandbox.write(
        "tee.stl",
        stl(&[cuboid([1.0, 0.5, 0.0], [2.0, 1.5, 0.6]), cuboid([0.0, 0.0, 0.5], [4.0, 2.0, 1.0])].concat()),
    );
    let areas = areas_mm2(&sandbox, "tee.stl --as-is --set print_through_mm=0.15");
    assert_eq!(areas, [&[1.0; 13][..], &[8.0; 7]].concat());
}

#[test]
fn exposure_follows_the_working_curve_once_the_irradiance_is_known() {
    let sandbox = block();
    let curve = "--set irradiance_mw_cm2=2 --set critical_exposure_mj_cm2=4 --set penetration_depth_mm=0.1";
    stack(&sandbox, &format!("block.stl --as-is {curve} --set bottom_layers=1 --set fade_layers=1"));
    let table = sandbox.text("out/block.layers.csv");
    let expected =
        "file,z_mm,seconds\nlayers/00000.png,0.05,30\nlayers/00001.png,0.1,17.719\nlayers/00002.png,0.15,5.437\n";
    assert!(table.starts_with(expected), "{table}");

    // Half a pixel must cure 0.025 mm, and a whole one cures 0.1 mm.
    let images = stack(&sandbox, &format!("block.stl --as-is --scale 1.025 {curve} --set correct_greys=true"));
    let grey = f64::from(images[15][200 * 50 + 120]);
    assert!((grey - 255.0 * (-0.75f64).exp()).abs() < 1.5, "{grey}");
    sandbox.run("compile block.stl -m png-stack --set correct_greys=true").refused(&["irradiance_mw_cm2"]);
}

#[test]
fn layers_that_cannot_cure_or_leave_the_screen_are_named() {
    let sandbox = block();
    // The block fills the screen's width, and its outline is then moved outwards.
    let flags = "--as-is --scale 5 --layer-height 1 --set xy_compensation_mm=0.5";
    sandbox.run(&format!("compile block.stl -m png-stack -o out {flags} {SMALL}")).ok();
    let report = sandbox.report("out");
    assert!(["exposure-limited", "beyond-screen"].iter().all(|code| warning_codes(&report).contains(code)), "{report}");
}

#[test]
fn goo_header_holds_the_totals_and_a_picture() {
    let sandbox = block();
    sandbox.run("compile block.stl -m elegoo-saturn-3-ultra -o out --as-is --scale 5 --layer-height 0.25 --set exposure_s=2").ok();
    let (file, report) = (sandbox.bytes("out/block.goo"), sandbox.report("out"));
    let layers = goo_layers(&file);
    let times_s: Vec<f32> = layers.iter().map(|at| float(&file, at + 10)).collect();
    assert_eq!([times_s[4], times_s[7], times_s[10]], [30.0, 16.0, 2.0]);
    assert_eq!((layers.len(), float(&file, layers[19] + 6)), (20, 5.0));
    // Exposures of 5 × 30, 5 × 16 on average and 10 × 2 s; and for each layer 6 s up, 2 s down and 1 s of rest.
    assert_eq!((word(&file, 195_446), report["time_s"].as_f64()), (430, Some(430.0)));
    for (at, key, expected) in
        [(195_450, "volume_mm3", 1000.0), (195_454, "resin_g", 1.1), (195_458, "resin_cost", 0.03)]
    {
        assert!((f64::from(float(&file, at)) / expected - 1.0).abs() < 1e-4, "{key}");
        assert!((report[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-4, "{key}");
    }
    let preview = |column: usize, row: usize| &file[194 + 2 * (116 * row + column)..][..2];
    assert!(preview(0, 0) == [0, 0] && preview(58, 58) != [0, 0]);
}

#[test]
fn sl1s_holds_portrait_images_thumbnails_and_a_name_that_reads_back() {
    let sandbox = block();
    sandbox.write("50% ü.stl", sandbox.bytes("block.stl"));
    sandbox.run_with(["compile", "50% ü.stl", "-m", "prusa-sl1s", "-o", "out", "--as-is"]).ok();
    let archive = sandbox.bytes(&format!("out/{}", sandbox.report("out")["files"][0].as_str().unwrap()));
    let config = String::from_utf8(unzip(&archive, "config.ini")).unwrap();
    for line in ["jobDir = 50___", "numFast = 3", "numSlow = 17", "usedMaterial = 0.008", "printerModel = SL1S"] {
        assert!(config.lines().any(|found| found == line), "no {line} in {config}");
    }
    let (size, pixels) = decode(&unzip(&archive, "50___00019.png"));
    assert_eq!((size, pixels.iter().filter(|grey| **grey == 255).count()), ([1620, 2560], 80 * 40));
    assert_eq!([pixels[1620 * (1280 + 30) + 810], pixels[1620 * 1280 + 810 + 30]], [255, 0]);
    let (size, rgba) = decode(&unzip(&archive, "thumbnail/thumbnail800x480.png"));
    assert_eq!((size, rgba[3], rgba[4 * (800 * 240 + 400) + 3]), ([800, 480], 0, 255));
}

#[test]
fn adaptive_layers_reach_a_goo_file_and_are_refused_for_sl1s() {
    let sandbox = Sandbox::default();
    sandbox.write("house.stl", stl(&prism(&[[0.0, 0.0], [8.0, 0.0], [8.0, 2.0], [4.0, 3.0], [0.0, 2.0]], [0.0, 4.0])));
    sandbox.run("compile house.stl -m prusa-sl1s --as-is --set max_cusp_mm=0.03").refused(&["max_cusp_mm"]);
    sandbox.run("compile house.stl -m elegoo-mars-5 -o out --as-is --set max_cusp_mm=0.03").ok();
    let file = sandbox.bytes("out/house.goo");
    let layers = goo_layers(&file);
    assert_eq!((file[195_445], warning_codes(&sandbox.report("out")).contains(&"per-layer-settings")), (1, true));
    // The roof's layers are thinner than the walls', and need less light.
    assert!(float(&file, layers[layers.len() - 2] + 10) < float(&file, 195_336));
}

#[test]
fn portable_instructions_give_the_same_bytes() {
    let sandbox = Sandbox::default();
    let model = repository("fixtures/bracket.stl");
    for (machine, file) in [("prusa-sl1s", "out/bracket.sl1s"), ("elegoo-mars-4", "out/bracket.goo")] {
        for antialias in [true, false] {
            let flags =
                format!("-m {machine} -o out --as-is --rotate 20,30,40 --layer-height 0.3 --set antialias={antialias}");
            let [widest, portable] = [None, Some(("LAYERC_PORTABLE", "1"))].map(|variable| {
                let run = sandbox.command().args(["compile", &model]).args(flags.split(' ')).envs(variable).output();
                assert!(run.unwrap().status.success());
                sandbox.bytes(file)
            });
            assert!(widest == portable, "{flags}");
        }
    }
}

#[test]
fn dimmed_light_gets_longer_times_or_is_refused() {
    let sandbox = block();
    sandbox.run("compile block.stl -m elegoo-mars-4 -o out --as-is --set exposure.light_pwm=51").ok();
    assert_eq!(sandbox.report("out")["stages"]["exposure"]["exposure_s"], 12.5);
    assert_eq!(sandbox.report("out")["stages"]["exposure"]["bottom_exposure_s"], 120.0);
    assert!(sandbox.text("out/report.json").contains("the bottom layers need 150 s"));
    sandbox.write("dim.ron", r#"(extends: "png-stack", settings: (light_pwm: 51))"#);
    sandbox.run("check dim.ron").refused(&["cannot dim"]);
    sandbox.run("verify out").ok();
    sandbox.run("compile block.stl -m prusa-sl1s -o out --as-is --set light_pwm=51").refused(&["cannot dim"]);
}

#[test]
fn light_that_the_exposure_alone_sets_back_to_full_power_is_accepted() {
    let sandbox = block();
    for machine in ["png-stack", "prusa-sl1s"] {
        let stages = r#"stages: [(id: "exposure", params: (light_pwm: 255))]"#;
        sandbox.write("mine.ron", format!(r#"(extends: "{machine}", settings: (light_pwm: 51), {stages})"#));
        sandbox.run("check mine.ron").ok();
        sandbox.run("compile block.stl -m mine.ron -o out --as-is").ok();
        sandbox
            .run(&format!(
                "compile block.stl -m {machine} -o out --as-is --set light_pwm=51 --set exposure.light_pwm=255"
            ))
            .ok();
    }
}

#[test]
fn tilting_vat_gets_placeholders_for_its_lifts_and_its_own_time() {
    let sandbox = block();
    for machine in ["saturn-4-ultra", "saturn-4-ultra-16k", "mars-5-ultra"] {
        assert_eq!(
            sandbox.run(&format!("compile block.stl -m elegoo-{machine} -o out --as-is --unit mm")).ok().stderr,
            ""
        );
        let file = sandbox.bytes("out/block.goo");
        let floats = |at: usize, count: usize| (0..count).map(|k| float(&file, at + 4 * k)).collect::<Vec<_>>();
        assert_eq!(floats(195_377, 16), [[0.05; 8], [0.0; 8]].concat());
        for at in goo_layers(&file) {
            assert_eq!(floats(at + 30, 8), [0.05, 0.05, 0.0, 0.0, 0.05, 0.05, 0.0, 0.0]);
        }
        // Exposures of 5 × 30, 5 × 16.25 on average and 10 × 2.5 s; and for each layer 4 s of tilt and 1 s of rest.
        assert!((sandbox.report("out")["time_s"].as_f64().unwrap() - 356.25).abs() < 0.01);
        // Both names, the mirror bytes and the flag for each layer's own settings.
        assert!(file[92..124] == file[124..156] && file[92..].starts_with(b"ELEGOO "));
        assert_eq!([file[195_318], file[195_319], file[195_445]], [1, 0, 0]);
    }
    sandbox.run("compile block.stl -m elegoo-mars-5-ultra -o out --as-is --unit mm --set peel_lift_mm=5").ok();
    assert_eq!(warning_codes(&sandbox.report("out")), ["lift-ignored"]);
}

/// A number in the `config.ini` of `out/block.sl1s`.
fn setting(sandbox: &Sandbox, key: &str) -> f64 {
    let config = String::from_utf8(unzip(&sandbox.bytes("out/block.sl1s"), "config.ini")).unwrap();
    config.lines().find_map(|line| line.strip_prefix(&format!("{key} = "))).unwrap().parse().unwrap()
}

#[test]
fn prusa_fade_counts_both_its_ends_and_the_estimate_follows_it() {
    let sandbox = block();
    // The firmware gives 25, 20.4, 15.8, 11.2, 6.6 and then 2 s, and tilts slowly for 6 + 3 layers.
    let time_s = 79.0 + 15.0 * 2.0 + 9.0 * 5.0 + 11.0 * 2.5;
    for (bottom, fade, warnings) in [(1, 4, &[][..]), (3, 2, &["bottom-layers-fixed"])] {
        let flags = format!("--unit mm --set bottom_layers={bottom} --set fade_layers={fade}");
        sandbox.run(&format!("compile block.stl -m prusa-sl1s -o out --as-is {flags}")).ok();
        assert_eq!(["expTimeFirst", "numFade", "printTime"].map(|key| setting(&sandbox, key)), [25.0, 6.0, time_s]);
        assert_eq!(warning_codes(&sandbox.report("out")), warnings);
    }
    let flags = "--set bottom_layers=0 --set fade_layers=0 --layer-height 0.1 --set exposure_s=3";
    sandbox.run(&format!("compile block.stl -m prusa-sl1s -o out --as-is {flags}")).ok();
    assert_eq!(["expTimeFirst", "numFade", "layerHeightFirst"].map(|key| setting(&sandbox, key)), [3.0, 2.0, 0.1]);
}

#[test]
fn no_thumbnail_begins_with_the_jobs_name() {
    let sandbox = block();
    for name in ["t", "thumb", "thumbnail"] {
        sandbox.write(&format!("{name}.stl"), sandbox.bytes("block.stl"));
        sandbox.run(&format!("compile {name}.stl -m prusa-sl1 -o out --as-is")).ok();
        let file = sandbox.bytes(&format!("out/{name}.sl1"));
        let config = String::from_utf8(unzip(&file, "config.ini")).unwrap();
        let stem = config.lines().find_map(|line| line.strip_prefix("jobDir = ")).unwrap();
        let archive = zip::ZipArchive::new(Cursor::new(file)).unwrap();
        assert_eq!(archive.file_names().flatten().filter(|path| path.starts_with(stem)).count(), 20);
    }
}

#[test]
fn settings_that_cannot_work_are_refused_by_check_and_compile_alike() {
    let sandbox = block();
    for (machine, setting, cause) in [
        ("elegoo-mars-5", "build_volume_mm: (150, 80, 150)", "beyond the 143.4 × 89.6 mm screen"),
        ("prusa-sl1s", "build_volume_mm: (81, 128, 150)", "beyond the 128 × 81 mm screen"),
        ("png-stack", "screen_mm: (96, 54)", "beyond the 96 × 54 mm screen"),
        ("elegoo-mars-4", "peel_lift_mm: 0", "raise peel_lift_mm"),
        ("png-stack", "bottom_peel_lift_mm: 0.05", "raise bottom_peel_lift_mm"),
        ("prusa-sl1", "layer_height_mm: 0.009", "0.01 mm or more"),
        ("prusa-sl1", "fade_layers: 199", "at most 199"),
    ] {
        sandbox.write("mine.ron", format!(r#"(extends: "{machine}", settings: ({setting}))"#));
        sandbox.run("check mine.ron").refused(&[cause]);
        sandbox.run("compile block.stl -m mine.ron -o out").refused(&[cause]);
    }
}

#[test]
fn exposure_far_from_the_presets_gets_a_warning_however_it_is_given() {
    let sandbox = block();
    for (setting, warns) in [
        ("exposure_s: 25", true),
        ("exposure_s: 0.25", true),
        ("reference_exposure_s: 25", true),
        ("irradiance_mw_cm2: 0.28", true),
        ("bottom_exposure_s: 300", true),
        ("exposure_s: 6", false),
        ("layer_height_mm: 0.3", false),
        ("exposure_s: 12.5, light_pwm: 51, bottom_exposure_s: 120", false),
        ("exposure_s: 25, typical_exposure_s: 20", false),
    ] {
        sandbox.write("mine.ron", format!(r#"(extends: "elegoo-mars-5", settings: ({setting}))"#));
        assert_eq!(sandbox.run("check mine.ron").ok().stderr.contains("typical"), warns, "{setting}");
        sandbox.run("compile block.stl -m mine.ron -o out --as-is").ok();
        assert_eq!(warning_codes(&sandbox.report("out")).contains(&"exposure-unusual"), warns, "{setting}");
    }
}

/// The codes of what `verify` finds in a file that is meant to build the block.
#[track_caller]
fn findings(sandbox: &Sandbox, file: &str, machine: &str, status: i32) -> Vec<String> {
    let run = sandbox.run(&format!("verify {file} --model block.stl -m {machine} --json"));
    assert_eq!(run.status, status, "{}{}", run.stdout, run.stderr);
    let verdict: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    verdict["findings"].as_array().unwrap().iter().map(|finding| finding["code"].as_str().unwrap().into()).collect()
}

#[test]
fn goo_may_begin_with_a_dummy_layer_and_expose_a_layer_twice() {
    let sandbox = block();
    sandbox.run("compile block.stl -m elegoo-mars-5 -o out --as-is").ok();
    let file = sandbox.bytes("out/block.goo");
    let starts = [goo_layers(&file), vec![file.len() - 11]].concat();
    let layer = |index: usize| file[starts[index]..starts[index + 1]].to_vec();
    let changed = |index: usize, z_mm: f32, time_s: f32| {
        [&layer(index)[..6], &z_mm.to_be_bytes(), &time_s.to_be_bytes(), &layer(index)[14..]].concat()
    };
    let with = |index: usize, instead: &[Vec<u8>]| {
        let mut edited = [&file[..starts[index]], &instead.concat(), &file[starts[index + 1]..]].concat();
        edited[195_310..195_314].copy_from_slice(&(19 + instead.len() as u32).to_be_bytes());
        sandbox.write("edited.goo", edited)
    };
    let dummy = with(0, &[changed(0, 0.001, 0.01), layer(0)]);
    assert_eq!(findings(dummy, "edited.goo", "elegoo-mars-5", 0), ["dummy-layer"]);
    // Half the time does not bond a layer, and twice that does.
    let half = changed(15, 0.8, 1.25);
    assert!(
        findings(with(15, std::slice::from_ref(&half)), "edited.goo", "elegoo-mars-5", 1)
            .contains(&"underexposed".into())
    );
    assert_eq!(findings(with(15, &[half.clone(), half]), "edited.goo", "elegoo-mars-5", 0), ["several-exposures"]);

    for (start, cause) in [(b"V5.1", "version 5.1"), (b"PK\x03\x04", "a format that is not read")] {
        sandbox.write("other.goo", [start, &file[4..]].concat());
        let run = sandbox.run("verify other.goo --model block.stl -m elegoo-mars-5").refused(&[cause]);
        assert!(!run.stderr.contains("corrupt"), "{}", run.stderr);
    }
}

#[test]
fn sl1_is_read_as_the_firmware_reads_it_without_the_slicers_settings() {
    let sandbox = block();
    sandbox.run("compile block.stl -m prusa-sl1 -o out --as-is").ok();
    let image = unzip(&sandbox.bytes("out/block.sl1"), "block00000.png");
    let bare = |name: &str, config: &str| {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let paths = (0..20).map(|layer| format!("tile{layer:05}.png")).chain(["thumbnail/small.png".into()]);
        for (path, bytes) in paths.map(|path| (path, &image[..])).chain([(name.into(), config.as_bytes())]) {
            archive.start_file(path, zip::write::SimpleFileOptions::default()).unwrap();
            archive.write_all(bytes).unwrap();
        }
        sandbox.write("bare.sl1", archive.finish().unwrap().into_inner())
    };
    let config = "jobDir = tile\nexpTime = 6\nlayerHeight = 0.05\n";
    assert_eq!(findings(bare("config.ini", config), "bare.sl1", "prusa-sl1", 0), ["exposure-assumed"]);
    assert!(findings(&sandbox, "bare.sl1", "prusa-sl1s", 1).contains(&"wrong-screen".into()));
    findings(bare("config.json", r#"{"jobDir": "tile", "expTime": 6}"#), "bare.sl1", "prusa-sl1", 0);
    for (from, to, code) in [("tile", "t", "thumbnails-printed"), ("0.05", "0.005", "wrong-height")] {
        assert!(
            findings(bare("config.ini", &config.replace(from, to)), "bare.sl1", "prusa-sl1", 1).contains(&code.into())
        );
    }
    let run = bare("plate.json", "{}").run("verify bare.sl1 --model block.stl -m prusa-sl1").refused(&["not read"]);
    assert!(!run.stderr.contains("corrupt"), "{}", run.stderr);
}
