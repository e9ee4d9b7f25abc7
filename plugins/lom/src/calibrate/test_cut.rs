//! The `test-cut` stage: a numbered square for each of several powers and speeds.

use layerc_moves::Cut;
use layerc_planar::{Point, rectangle};
use layerc_plugin_api::{Call, Feature, Message, Moves, Paths, PerLayer, Plan, Port, Result, Stage, ensure, params};
use layerc_text::short;

use crate::formats::fixed;
use crate::material::Cutting;
use crate::shapes::closed;
use crate::stack::sheets::Bed;

const SQUARE_MM: f64 = 10.0;
const NUMBER_MM: f64 = 4.0;
const PITCH_MM: f64 = 22.0;
/// The numbers are written this many times as fast as a cut, which marks the sheet without going through. Where
/// the machine is too slow for that, the power is lowered instead.
const MARKING_SPEEDUP: f64 = 4.0;

params! {
    pub(crate) struct Params {
        ..cutting: Cutting;
        ..bed: Bed;
        /// The size of a loose sheet, on which the test is centred. Without it, the test is centred on the bed.
        sheet_mm: Option<[f64; 2]>, 1.0..=1e5 => Borrowed;
        /// The powers to try, a row for each. Without them, some round that of a cut.
        test_powers_w: Option<Vec<f64>>, 1e-3..=1e5;
        /// The speeds to try, a column for each. Without them, some round that of a cut.
        test_speeds_mm_s: Option<Vec<f64>>, 0.001..=1e5;
        /// The sheet's thickness.
        layer_height_mm: f64 = 0.11, 0.0001..=100.0;
        /// How many uncut sheets are glued down first.
        backing_sheets: usize = 0, 0..=100;
    }
}

/// A path of the test, and how it is cut.
struct Line {
    feature: Feature,
    points: Vec<Point>,
    cut: Cut,
}

pub(crate) struct TestCut {
    backing_sheets: usize,
    moves: Moves,
}

/// From 0.4 to 2 times the usual value, as far as the machine goes.
fn around(usual: f64, [least, most]: [f64; 2]) -> Vec<f64> {
    let mut values =
        [0.4, 0.7, 1.0, 1.4, 2.0].map(|factor| crate::rounded(usual * factor).max(least).min(most)).to_vec();
    values.dedup();
    values
}

impl Stage for TestCut {
    const NAME: &str = "test-cut";
    const HELP: &str =
        "Turns lists of powers and speeds into a grid of numbered squares, and measurements.csv to fill in.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The backing sheets, and then the test.")];
    type Params = Params;
}

impl PerLayer for TestCut {
    fn begin(params: Params, call: &Call) -> Result<TestCut> {
        let (limits, usual) = (&params.cutting.limits, params.cutting.cut(params.layer_height_mm));
        limits.admit(["cut_power_w", "cut_speed_mm_s"], usual.power_w, usual.speed_mm_s)?;
        let powers_w = params
            .test_powers_w
            .unwrap_or_else(|| around(usual.power_w, [limits.min_laser_power_w, limits.laser_power_w]));
        let speeds_mm_s = params
            .test_speeds_mm_s
            .unwrap_or_else(|| around(usual.speed_mm_s, [limits.min_speed_mm_s, limits.max_speed_mm_s]));
        ensure!(
            [&powers_w, &speeds_mm_s].iter().all(|list| (1..=10).contains(&list.len())),
            "list from 1 to 10 test_powers_w, and from 1 to 10 test_speeds_mm_s"
        );

        let [bed_width, bed_depth, _] = params.bed.build_volume_mm;
        let [width, depth] = params.sheet_mm.unwrap_or([bed_width, bed_depth]);
        let room_mm = [width.min(bed_width), depth.min(bed_depth)];
        let size_mm = [speeds_mm_s.len(), powers_w.len()].map(|count| count as f64 * PITCH_MM);
        ensure!(
            (0..2).all(|axis| size_mm[axis] <= room_mm[axis]),
            "the test takes {} × {} mm, and the sheet has {} × {} mm; list fewer test_speeds_mm_s or test_powers_w",
            short(size_mm[0]),
            short(size_mm[1]),
            short(room_mm[0]),
            short(room_mm[1])
        );
        let centre = [0, 1].map(|axis| params.bed.corner_mm()[axis] + room_mm[axis] / 2.0);

        let [heading, passes] =
            if usual.passes > 1 { ["passes,".into(), format!("{},", usual.passes)] } else { Default::default() };
        let mut table = format!("square,power_w,speed_mm_s,{heading}width_mm,cut_through\n");
        let mut cuts = Vec::<Line>::new();
        let wanted_mm_s = MARKING_SPEEDUP * usual.speed_mm_s;
        let speed_mm_s = wanted_mm_s.min(limits.max_speed_mm_s);
        let power_w = (usual.power_w * (speed_mm_s / wanted_mm_s)).max(limits.min_laser_power_w);
        let marking = Cut { power_w, speed_mm_s, passes: 1 };
        if params.cutting.material.depth_mm(power_w, speed_mm_s) >= params.layer_height_mm {
            let [power, speed] = [power_w, speed_mm_s].map(short);
            call.warn(
                "cuts-too-deep",
                format!("the squares' numbers, at {power} W and {speed} mm/s, may go through the sheet"),
            );
        }
        for (row, &power_w) in powers_w.iter().enumerate() {
            for (column, &speed_mm_s) in speeds_mm_s.iter().enumerate() {
                limits.admit(["one of test_powers_w", "one of test_speeds_mm_s"], power_w, speed_mm_s)?;
                let number = row * speeds_mm_s.len() + column + 1;
                let x = centre[0] + (column as f64 - (speeds_mm_s.len() - 1) as f64 / 2.0) * PITCH_MM - SQUARE_MM / 2.0;
                let y = centre[1] + ((powers_w.len() - 1) as f64 / 2.0 - row as f64) * PITCH_MM - SQUARE_MM / 2.0;
                for stroke in layerc_font::strokes(&number.to_string(), NUMBER_MM) {
                    let stroke = stroke.iter().map(|point| [x + point[0], y - 1.5 * NUMBER_MM + point[1]]).collect();
                    cuts.push(Line { feature: Feature::Engrave, points: stroke, cut: marking });
                }
                let points = closed(&rectangle([x, y], [x + SQUARE_MM, y + SQUARE_MM]));
                cuts.push(Line { feature: Feature::Contour, points, cut: Cut { power_w, speed_mm_s, ..usual } });
                table += &format!("{number},{},{},{passes},\n", fixed(power_w), fixed(speed_mm_s));
            }
        }
        call.write_file("measurements.csv", table)?;
        call.say(Message::output(format!(
            "Run the job, which cuts {} squares of {} mm, and fill in measurements.csv:\n  \
             cut_through  1 or TRUE where the square came free, 0 or FALSE where it did not\n  \
             width_mm     on adhesive sheets, the width of the band along the cut that no longer sticks\n\
             Then pass the table to `layerc calibrate --fit`, and the sheet's thickness as --layer-height.",
            powers_w.len() * speeds_mm_s.len(),
            short(SQUARE_MM)
        )));
        call.set_layer_count(params.backing_sheets + 1);
        call.emit_header("moves", Plan::uniform(params.layer_height_mm, params.backing_sheets + 1));
        let passes = || cuts.iter().flat_map(|line| std::iter::repeat_n(line, line.cut.passes as usize));
        let each_point = passes().flat_map(|line| line.points.iter().map(|_| (line.cut.speed_mm_s, line.cut.power_w)));
        let (speeds, powers): (Vec<f64>, Vec<f64>) = each_point.unzip();
        let moves = Moves::new(Paths::from_paths(passes().map(|line| (line.feature, &line.points))), speeds, powers);
        Ok(TestCut { backing_sheets: params.backing_sheets, moves })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let nothing = || Moves::new(Paths::from_paths(None::<(Feature, [Point; 0])>), Vec::new(), Vec::new());
        call.emit("moves", if layer < self.backing_sheets { nothing() } else { self.moves.clone() });
        Ok(())
    }
}
