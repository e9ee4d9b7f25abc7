//! Maps of numbers in CSV files: a grid of values, or a list of x, y and thickness.

use layerc_plugin_api::{Call, InputFile, Result, bail, ensure};
use layerc_text::{Cells, Column, MILLIMETRES, Measurements, Table, short};

use super::image::{self, MOST_CELLS};
use super::labels::{Clue, Edge, Labels, detect};
use crate::Map;

/// What instruments and spreadsheets write where there is no value.
const BLANKS: [&str; 6] = ["", "-", "nan", "na", "n/a", "#n/a"];
/// How far down a list's headings are looked for.
const HEADING_ROWS: usize = 20;
/// The most points along one side of a list's grid.
const MOST_STEPS: f64 = 4096.0;
/// How far a listed point may lie from its place on the grid, in steps, as when its coordinates are rounded.
const OFF_GRID_STEPS: f64 = 0.2;

/// The setting that says which numbers of a grid are labels.
#[derive(Clone, Copy)]
pub struct LabelSetting {
    /// Its name, for messages.
    pub name: &'static str,
    /// What the user gave.
    pub value: Option<Labels>,
}

/// A map, and what its reader took for something else than values.
pub struct Grid {
    /// The values.
    pub map: Map,
    remark: Option<String>,
}

impl Grid {
    /// The map, after a warning that says what was left out of the file.
    pub fn announced(self, file: &str, call: &Call) -> Map {
        self.remark.iter().for_each(|remark| call.warn("labels-assumed", format!("{file}: {remark}")));
        self.map
    }
}

/// A measured picture that a parameter names: a PNG file, or a CSV file with a number for each pixel.
pub fn measured(file: &InputFile, labels: LabelSetting, call: &Call) -> Result<Map> {
    let map = if file.bytes.starts_with(image::SIGNATURE) {
        image::grey(&file.bytes).map(|grey| grey.map)
    } else {
        grid(&file.bytes, labels).map(|grid| grid.announced(&file.name, call))
    };
    map.map_err(|error| format!("{}: {error}", file.name).into())
}

fn is_blank(cell: &str) -> bool {
    BLANKS.iter().any(|blank| cell.eq_ignore_ascii_case(blank))
}

/// A grid of numbers that are not negative, from the top row down. An empty cell is 0.
///
/// Titles above it, notes below it, and the labels of its rows and columns are left out.
pub fn grid(bytes: &[u8], setting: LabelSetting) -> Result<Grid> {
    let table = Cells::new(bytes)?;
    let filled = |cells: &[&str]| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let is_word = |cell: &str| !is_blank(cell) && Cells::number(cell).is_none() && !Cells::is_failed_formula(cell);
    let is_text = |cells: &[&str]| {
        2 * cells.iter().filter(|cell| is_word(cell)).count() >= cells.iter().filter(|cell| !cell.is_empty()).count()
    };
    let names = table.rows().take_while(|(_, cells)| is_text(cells)).last().map(|row| row.1).unwrap_or_default();
    let rows = table.rows().skip_while(|(_, cells)| is_text(cells));
    let (top_line, top) = rows.clone().next().ok_or("it has no row of numbers")?;
    // A margin of empty cells that every row has is not part of the grid.
    let (mut first, mut end, mut height) = (usize::MAX, 0, 0);
    for (index, (_, cells)) in rows.clone().enumerate().filter(|(_, (_, cells))| !is_text(cells)) {
        first = first.min(cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0));
        (end, height) = (end.max(filled(&cells)), index + 1);
    }
    let rows = rows.take(height);
    let used_rows = || rows.clone().map(|row| row.1).filter(|cells| filled(cells) > 0);
    ensure!(first < end, "it has no row of numbers");
    let column = |at: usize| used_rows().map(move |cells| cells.get(at).copied().unwrap_or(""));
    let is_named = |column: usize| names.get(column).is_some_and(|name| !name.is_empty());
    let clue = match top.get(first).copied().unwrap_or("") {
        _ if column(first).skip(1).all(is_word) && column(first).count() > 1 => Clue::NamedRows,
        corner if is_word(corner) => Clue::WordInCorner,
        corner if is_blank(corner) => Clue::EmptyCorner,
        _ if end - first < 2 || !(first + 1..end).all(is_named) => Clue::Nothing,
        _ if is_named(first) => Clue::NamedColumns,
        _ => Clue::NamedButFirst,
    };
    let upper = Edge::new(used_rows().map(|cells| cells.into_iter().take(end).skip(first)));
    let place = |labels: Labels| match labels {
        Labels::Neither => None,
        Labels::Top => Some(format!("line {top_line}")),
        Labels::Side => Some(format!("column {}", first + 1)),
        Labels::Both => Some(format!("line {top_line} and column {}", first + 1)),
    };
    let name = setting.name;
    let labels = setting.value.map_or_else(|| detect(&upper, &Edge::new((first..end).map(column)), clue), Ok);
    let labels = labels.map_err(|doubt| {
        let place = place(doubt).unwrap_or_default();
        format!("{place} could hold labels or values; say which with --set {name}={doubt:?} or {name}=Neither")
    })?;
    let last_line = rows.clone().last().map_or(top_line, |(line, _)| line);
    let texts = table.rows().filter(|(line, cells)| !(top_line..=last_line).contains(line) && filled(cells) > 0);
    let texts = match texts.map(|(line, _)| line).collect::<Vec<_>>()[..] {
        [] => None,
        [line] => Some(format!("the text of line {line}")),
        [line, ref more @ ..] => Some(format!("the text of line {line} and {} more", more.len())),
    };
    let left_out: Vec<String> = place(labels).into_iter().chain(texts).collect();
    let (has_heading, has_side) =
        (matches!(labels, Labels::Top | Labels::Both), matches!(labels, Labels::Side | Labels::Both));
    // Where rows have labels, one without is no row of the grid.
    let rows = rows.clone().filter(|(_, cells)| !has_side || filled(cells) > 0);
    let (first, height) = (first + usize::from(has_side), rows.clone().count() - usize::from(has_heading));
    let width = end - first;
    ensure!(width * height > 0, "it has no values besides its labels");
    ensure!(width * height <= MOST_CELLS, "it has {width} × {height} cells, and at most {MOST_CELLS} are read");

    let mut cells = Vec::new();
    for (line, row) in rows.skip(usize::from(has_heading)) {
        ensure!(
            row.len() >= end,
            "line {line} has {} cells where another has {end}; every row needs as many",
            row.len()
        );
        for (column, cell) in (first + 1..).zip(&row[first..end]) {
            match if is_blank(cell) { Some(0.0) } else { Cells::number(cell) } {
                Some(number) if (0.0..1e12).contains(&number) => cells.push(number as f32),
                _ => bail!(
                    "line {line}, column {column}: `{}` is not a number from 0 to 1e12; correct it",
                    Cells::excerpt(cell)
                ),
            }
        }
    }
    let remark = (setting.value.is_none() && !left_out.is_empty()).then(|| {
        format!(
            "taken for labels and left out: {}; {width} × {height} values remain. Confirm that with --set \
             {name}={labels:?}, or choose another of Neither, Top, Side and Both",
            left_out.join(", and ")
        )
    });
    Ok(Grid { map: Map { size: [width, height], cells }, remark })
}

/// Whether a file has the headings of a list of points.
pub fn is_list(bytes: &[u8]) -> bool {
    let names = |cell: &&str, axis: &str| {
        cell.split(|c: char| !c.is_alphanumeric()).next().is_some_and(|word| word.eq_ignore_ascii_case(axis))
    };
    let heads = |cells: &[&str]| ["x", "y"].iter().all(|axis| cells.iter().any(|cell| names(cell, axis)));
    Cells::new(bytes).is_ok_and(|table| table.rows().take(HEADING_ROWS).any(|(_, cells)| heads(&cells)))
}

/// The even places of a list's points along x or y.
#[derive(Clone, Copy)]
struct Axis {
    first_mm: f64,
    step_mm: f64,
    count: usize,
}

/// A list of points on an even grid, as a map from the top row down, and its size. Points that are left out are 0.
///
/// `unit_mm` is for the numbers whose unit the file does not state.
pub fn list(bytes: &[u8], unit_mm: f64) -> Result<(Grid, [f64; 2])> {
    let column = |name, words| Column { name, words, units: MILLIMETRES };
    let columns =
        [column("x_mm", &["x"]), column("y_mm", &["y"]), column("thickness_mm", &["thickness", "height", "z"])];
    let mut table = Table::new(bytes, &columns)?;
    table.bare_scale = unit_mm;
    let Measurements { rows, remarks } = table.read(columns)?;
    let axis = |index: usize| -> Result<Axis> {
        let mut places: Vec<f64> = rows.iter().map(|row| row.values[index]).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        let least = places
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .reduce(f64::min)
            .ok_or("the points must have two values of x and of y")?;
        let steps: f64 = places.windows(2).map(|pair| ((pair[1] - pair[0]) / least).round()).sum();
        ensure!(
            steps < MOST_STEPS,
            "the points do not lie on an even grid of at most {MOST_STEPS} a side; resample them"
        );
        let step_mm = (places[places.len() - 1] - places[0]) / steps;
        Ok(Axis { first_mm: places[0], step_mm, count: steps as usize + 1 })
    };
    let axes = [axis(0)?, axis(1)?];
    let size = axes.map(|axis| axis.count);
    let mut cells = vec![None; size[0] * size[1]];
    for row in &rows {
        let (line, thickness_mm) = (row.line, row.values[2]);
        let place = [0, 1].map(|index| (row.values[index] - axes[index].first_mm) / axes[index].step_mm);
        ensure!(
            place.iter().all(|place| (place - place.round()).abs() < OFF_GRID_STEPS),
            "line {line}: the point is off the even grid of the others"
        );
        ensure!((0.0..1e12).contains(&thickness_mm), "line {line}: a thickness cannot be {}", short(thickness_mm));
        let [column, up] = place.map(|place| place.round() as usize);
        let earlier = cells[(size[1] - 1 - up) * size[0] + column].replace(thickness_mm as f32);
        ensure!(
            earlier.is_none_or(|earlier| earlier == thickness_mm as f32),
            "line {line}: the point is listed twice, with two thicknesses"
        );
    }
    ensure!(
        10 * rows.len() >= cells.len(),
        "the points fill under a tenth of their {} × {} grid; resample them evenly",
        size[0],
        size[1]
    );
    let cells = cells.into_iter().map(Option::unwrap_or_default).collect();
    let remark = (!remarks.is_empty()).then(|| remarks.trim_end().replace('\n', "; "));
    Ok((Grid { map: Map { size, cells }, remark }, axes.map(|axis| axis.step_mm * axis.count as f64)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labelled(text: &str, value: Option<Labels>) -> Result<Grid> {
        super::grid(text.as_bytes(), LabelSetting { name: "map_labels", value })
    }

    fn grid(bytes: &[u8]) -> Result<Map> {
        Ok(labelled(str::from_utf8(bytes)?, None)?.map)
    }

    #[test]
    fn ramp_keeps_its_edges_with_or_without_its_corner() {
        for [x_step, y_step, twist] in [[0.004, 0.002, 0.0], [-0.003, 0.001, 0.0], [1.0, 5.0, 0.0], [0.01, 0.01, 0.002]]
        {
            for (corner, side) in [("", 6), ("NaN", 3), ("0.03", 6)] {
                let cell = |x: f64, y: f64| format!("{:.4}", 0.03 + x_step * x + y_step * y + twist * x * y);
                let row = |y: u8| (0..side).map(|x| cell(x.into(), y.into())).collect::<Vec<_>>().join(",") + "\n";
                let text = (0..side).map(row).collect::<String>().replacen("0.0300", corner, 1);
                let found = labelled(&text, None).unwrap();
                assert!(found.map.size == [usize::from(side); 2] && found.remark.is_none(), "{text}");
            }
        }
    }

    #[test]
    fn labels_are_announced_and_doubtful_ones_asked_about() {
        for (text, remark) in [
            (",10,20,30\n10,1,2,1\n20,2,1,2\n", "line 1 and column 1; 3 × 2"),
            ("a,b\n5,7\n4,4\n", "the text of line 1; 2 × 2"),
            ("r1,5,7\nr2,4,4\n", "column 1; 2 × 2"),
        ] {
            assert!(labelled(text, None).unwrap().remark.unwrap().contains(remark), "{text}");
        }
        for text in [",1,2,3\n1,2,3,4\n2,3,4,5\n", ",2,4,6\n2,5,1,4\n4,1,6,2\n", "0,10,20,40\n10,1,2,1\n20,2,1,2\n"] {
            assert!(labelled(text, None).is_err_and(|error| error.to_string().contains("map_labels=Both")), "{text}");
            for (labels, size) in [(Labels::Both, [3, 2]), (Labels::Neither, [4, 3]), (Labels::Top, [4, 2])] {
                let found = labelled(text, Some(labels)).unwrap();
                assert!(found.map.size == size && found.remark.is_none());
            }
        }
    }

    #[test]
    fn titles_labels_and_margins_are_not_data() {
        let wanted = Map { size: [3, 2], cells: vec![0.0, 0.5, 0.25, 1.0, 2.0, 4.5] };
        for text in [
            "0,0.5,0.25\n1,2,4.5\n",
            "Lens 4, scan 2 of May\n\n;NaN;0,5;0,25;\n;1;2;4,5;\nmeasured twice\n",
            ",0,1,2\n0,,0.5,0.25\n1,1,2,4.5\n",
            "y/x,0.1,0.2,0.3\n5,0,0.5,0.25\n4,1,2,4.5\n",
            "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0,0.5,0.25\n\"2\",1,2,4.5\n",
            "a,b,c\n,,\n0,0.5,0.25\n1,2,4.5\n,,\n",
            "0,1,2\n0,0.5,0.25\n1,2,4.5\n",
        ] {
            assert_eq!(grid(text.as_bytes()).unwrap(), wanted, "{text:?}");
        }
        let points = b"x (um),y (um),z (mm)\n0,0,1\n10,0,2\n20,0,4.5\n10,20,0.5\n20,20,0.25\n";
        let (Grid { map, .. }, size_mm) = list(points, 25.4).unwrap();
        assert!(is_list(points) && map == wanted && (size_mm[0] - 0.03).abs() + (size_mm[1] - 0.04).abs() < 1e-12);
    }

    #[test]
    fn bad_cells_are_refused_with_their_place() {
        for (text, place) in [
            ("1,2,3\n4,x,6", "line 2, column 2"),
            ("1,2\n3,-1", "line 2, column 2"),
            ("1,2,3\n4,5", "line 2 has 2"),
            ("#NUM!,1,#NUM!\n1,2,1", "line 1, column 1"),
        ] {
            assert!(grid(text.as_bytes()).unwrap_err().to_string().contains(place), "{text:?}");
        }
    }

    #[test]
    fn empty_row_between_two_pads_is_a_gap() {
        assert_eq!(grid(b"5,7\n,\n\n4,4\n").unwrap().cells, [5.0, 7.0, 0.0, 0.0, 4.0, 4.0]);
    }

    #[test]
    fn counting_row_is_a_heading_unless_it_begins_a_ramp() {
        assert_eq!(grid(b"0,1,2\n30,31,30\n").unwrap().cells, [30.0, 31.0, 30.0]);
        assert_eq!(grid(b"row,a\n0,30\n1,31\n2,30\n").unwrap().cells, [30.0, 31.0, 30.0]);
        assert_eq!(grid(b"0,1,2\n1,2,3\n").unwrap().size, [3, 2]);
    }

    #[test]
    fn counting_column_is_no_thickness_unless_it_begins_a_ramp() {
        let found = labelled("1,50,60,70\n2,50,62,70\n3,50,60,75\n", None).unwrap();
        assert!(found.map.size == [3, 3] && found.remark.unwrap().contains("column 1"));
        for doubtful in ["1,50,51,50\n2,50,52,50\n", "1,5,9\n2,7,1\n3,4,9\n"] {
            assert!(grid(doubtful.as_bytes()).unwrap_err().to_string().contains("map_labels=Side"), "{doubtful}");
        }
        assert_eq!(grid(b"1,3,5\n2,4,6\n3,5,7\n").unwrap().size, [3, 3]);
        assert_eq!(grid(b"1\n2\n3\n").unwrap().size, [1, 3]);
    }

    #[test]
    fn unit_counts_only_for_a_column_that_states_none() {
        let (Grid { map, .. }, size_mm) = list(b"x,y (mm),z (um)\n0,0,500\n2,0,500\n0,1,500\n2,1,500\n", 10.0).unwrap();
        assert_eq!((map.cells[0], size_mm), (0.5, [40.0, 2.0]));
    }
}
