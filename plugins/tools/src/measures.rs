//! Turns a value of any type into a few figures that a person can judge, and a digest of the rest.

use layerc_planar::{Point, distance, edges};
use layerc_plugin_api::{Array, Data, Mask, Mesh, Moves, Paths, Plan, Region, Result, Row, Screen, Section, Value};

/// Named figures. Every value of one stock type gives the same names.
pub(crate) type Measures = Vec<(String, f64)>;

/// An array's numbers, or nothing for text.
pub(crate) fn numbers(array: &Array) -> Option<Vec<f64>> {
    fn of<T: Row>(array: &Array, widen: fn(T) -> f64) -> Option<Vec<f64>> {
        Some(array.elements()?.iter().copied().map(widen).collect())
    }
    (of(array, |number: f64| number).or_else(|| of::<f32>(array, f64::from)))
        .or_else(|| of::<u8>(array, f64::from))
        .or_else(|| of::<u16>(array, f64::from))
        .or_else(|| of::<u32>(array, f64::from))
        .or_else(|| of::<i32>(array, f64::from))
        .or_else(|| of(array, |number: u64| number as f64))
}

fn named<const N: usize>(figures: [(&str, f64); N]) -> Measures {
    figures.into_iter().map(|(name, figure)| (name.into(), figure)).collect()
}

/// The sum of some weights, each spread evenly along a line, and where they lie: their centre, and their RMS distance
/// from it along x, y and the diagonal between those.
fn moments(sum_name: &str, weighted: impl Iterator<Item = (f64, [Point; 2])>) -> Measures {
    let (mut sum, mut firsts, mut seconds) = (0.0, [0.0; 3], [0.0; 3]);
    for (weight, ends) in weighted {
        let [from, to] = ends.map(|[x, y]| [x, y, (x + y) * std::f64::consts::FRAC_1_SQRT_2]);
        sum += weight;
        for (way, (a, b)) in from.into_iter().zip(to).enumerate() {
            firsts[way] += weight * (a + b) / 2.0;
            seconds[way] += weight * (a * a + a * b + b * b) / 3.0;
        }
    }
    let mean = |moment: f64| if sum > 0.0 { moment / sum } else { 0.0 };
    let [x, y, diagonal] = [0, 1, 2].map(|way| (mean(seconds[way]) - mean(firsts[way]).powi(2)).max(0.0).sqrt());
    let centre = [(sum_name, sum), ("x_mm", mean(firsts[0])), ("y_mm", mean(firsts[1]))];
    [named(centre), named([("rms_x_mm", x), ("rms_y_mm", y), ("rms_xy_mm", diagonal)])].concat()
}

fn lines(segments: impl Iterator<Item = (Point, Point)>) -> Measures {
    moments("length_mm", segments.map(|(a, b)| (distance(a, b), [a, b])))
}

fn paths(paths: &Paths) -> Measures {
    let segments = paths.paths().flat_map(|(_, path)| path.windows(2).map(|pair| (pair[0], pair[1])));
    [named([("paths", paths.features.len() as f64)]), lines(segments)].concat()
}

fn beam(moves: &Moves) -> Measures {
    let ends = moves.spans().flat_map(|(_, span)| span.skip(1));
    let seconds = ends.map(|end| (end, distance(moves.points[end - 1], moves.points[end]) / moves.speeds_mm_s[end]));
    let (time, energy) =
        seconds.fold((0.0, 0.0), |sums, (end, time)| (sums.0 + time, sums.1 + time * moves.powers_w[end]));
    named([("time_s", time), ("energy_j", energy)])
}

fn mask(mask: &Mask, screen: &Screen) -> Measures {
    let spans = layerc_runs::lit_spans(mask, screen.pixels[0].max(1)).map(|(row, columns, grey)| {
        let ends = [columns.start, columns.end].map(|column| screen.to_mm([f64::from(column), f64::from(row) + 0.5]));
        (columns.len() as f64 * f64::from(grey) / 255.0 * screen.pixel_mm[0] * screen.pixel_mm[1], ends)
    });
    moments("area_mm2", spans)
}

/// The stock type whose arrays a value of a plugin's own type has, as it does if that is its base. Else its own name.
pub(crate) fn stock_type<'a>(type_name: &'a str, value: &Value) -> &'a str {
    fn fits<T: Data>(value: &Value) -> Option<&'static str> {
        T::from_value(value).is_ok().then_some(T::TYPE_NAME)
    }
    let stock = [fits::<Moves>, fits::<Paths>, fits::<Section>, fits::<Mesh>];
    stock.into_iter().filter(|_| !type_name.starts_with("layerc.")).find_map(|fits| fits(value)).unwrap_or(type_name)
}

/// Measures a value. One of a type that is not known here gets the sum of each array of numbers.
pub(crate) fn measure(type_name: &str, value: &Value, header: &Value) -> Result<Measures> {
    Ok(match stock_type(type_name, value) {
        Mesh::TYPE_NAME => {
            let mesh = Mesh::from_value(value)?;
            let [low, high] = mesh.bounds().unwrap_or_default();
            let [width, depth, height] = [0, 1, 2].map(|axis| high[axis] - low[axis]);
            let size = [("width_mm", width), ("depth_mm", depth), ("height_mm", height)];
            [named([("triangles", mesh.indices.len() as f64), ("volume_mm3", mesh.volume_mm3())]), named(size)].concat()
        }
        Plan::TYPE_NAME => {
            let plan = Plan::from_value(value)?;
            named([("layers", plan.layer_count() as f64), ("top_mm", plan.z_mm.last().copied().unwrap_or(0.0))])
        }
        Section::TYPE_NAME | Region::TYPE_NAME => {
            let section = Section::from_value(value)?;
            let solid = named([("rings", section.rings().len() as f64), ("area_mm2", section.area_mm2())]);
            [solid, lines(section.rings().flat_map(edges))].concat()
        }
        Paths::TYPE_NAME => paths(&Paths::from_value(value)?),
        Moves::TYPE_NAME => [paths(&Paths::from_value(value)?), beam(&Moves::from_value(value)?)].concat(),
        Mask::TYPE_NAME => mask(&Mask::from_value(value)?, &Screen::from_value(header)?),
        _ => {
            let sum = |(name, array)| Some((format!("sum_of_{name}"), numbers(array)?.iter().sum()));
            value.arrays().filter_map(sum).collect()
        }
    })
}

/// Eight digits that change with any array of a value.
pub(crate) fn digest(value: &Value) -> String {
    let mut arrays: Vec<_> = value.arrays().collect();
    arrays.sort_by_key(|(name, _)| *name);
    let mut hasher = crc32fast::Hasher::new();
    for (name, array) in arrays {
        hasher.update(format!("{name} {} {} {}", array.element().name(), array.width(), array.rows()).as_bytes());
        hasher.update(array.bytes());
    }
    format!("{:08x}", hasher.finalize())
}
