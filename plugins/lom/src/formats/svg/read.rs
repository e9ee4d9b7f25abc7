//! Reads the straight lines of an SVG drawing, as layerc writes them or as an editor saves them again.

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Result, bail, ensure};
use layerc_text::decode;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use svgtypes::{Color, PathParser, PathSegment, Transform, ViewBox};

use crate::formats::{Drawing, ENGRAVE, FARTHEST_MM, number};

fn path_lines(data: &str) -> Result<Vec<Vec<Point>>> {
    let (mut lines, mut at, mut start) = (Vec::<Vec<Point>>::new(), [0.0; 2], [0.0; 2]);
    for segment in PathParser::from(data) {
        let segment = segment.map_err(|error| format!("a path is malformed: {error}"))?;
        let from = if segment.is_abs() { [0.0; 2] } else { at };
        at = match segment {
            PathSegment::MoveTo { x, y, .. } | PathSegment::LineTo { x, y, .. } => [from[0] + x, from[1] + y],
            PathSegment::HorizontalLineTo { x, .. } => [from[0] + x, at[1]],
            PathSegment::VerticalLineTo { y, .. } => [at[0], from[1] + y],
            PathSegment::ClosePath { .. } => start,
            _ => bail!("a path has a curve; flatten curves first"),
        };
        match lines.last_mut() {
            Some(line) if !matches!(segment, PathSegment::MoveTo { .. }) => line.push(at),
            _ => {
                start = at;
                lines.push(vec![at]);
            }
        }
    }
    Ok(lines)
}

/// What an element takes from those round it.
#[derive(Clone, Copy)]
struct Context {
    /// From its coordinates to the sheet's, as SVG's `matrix`.
    matrix: [f64; 6],
    engraves: bool,
    /// Whether it is a definition or a note, which is not drawn.
    hidden: bool,
}

fn then([a, b, c, d, e, f]: [f64; 6], [g, h, i, j, k, l]: [f64; 6]) -> [f64; 6] {
    [a * g + c * h, b * g + d * h, a * i + c * j, b * i + d * j, a * k + c * l + e, b * k + d * l + f]
}

fn transformed(matrix: [f64; 6], transforms: &str) -> Result<[f64; 6]> {
    let Transform { a, b, c, d, e, f } =
        transforms.parse().map_err(|error| format!("a transform is malformed: {error}"))?;
    Ok(then(matrix, [a, b, c, d, e, f]))
}

fn attribute(element: &BytesStart, name: &str) -> Result<String> {
    Ok(element.try_get_attribute(name)?.map_or(String::new(), |found| found.value.trim().to_string()))
}

/// The sheet's size, and the way from the drawing's coordinates to the sheet's.
fn page(root: &BytesStart) -> Result<([f64; 2], [f64; 6])> {
    ensure!(root.local_name().into_inner() == "svg", "this is not an SVG drawing");
    let side = |name: &str| -> Result<f64> {
        let text = attribute(root, name)?.to_lowercase();
        let units = [("mm", 1.0), ("cm", 10.0), ("in", 25.4), ("pt", 25.4 / 72.0)];
        let stated = units.into_iter().find_map(|(unit, unit_mm)| Some((text.strip_suffix(unit)?, unit_mm)));
        let (value, unit_mm) =
            stated.ok_or_else(|| format!("the drawing's {name} states no true size; give it in mm"))?;
        Ok(number(value)? * unit_mm)
    };
    let (width_mm, depth_mm) = (side("width")?, side("height")?);
    let ViewBox { x: left, y: top, w: width, h: depth } =
        attribute(root, "viewBox")?.parse().map_err(|_| "the drawing has no viewBox of four numbers, with an area")?;
    ensure!([width_mm, depth_mm, width, depth].iter().all(|side| *side > 1e-6), "the drawing has no area");
    // A view of other proportions is centred on the page.
    let scale = (width_mm / width).min(depth_mm / depth);
    let shift = [width_mm / 2.0 - scale * (left + width / 2.0), depth_mm / 2.0 + scale * (top + depth / 2.0)];
    Ok(([width_mm, depth_mm], [scale, 0.0, 0.0, -scale, shift[0], shift[1]]))
}

fn element(element: &BytesStart, outer: Option<Context>, drawing: &mut Drawing) -> Result<Context> {
    let mut context = match outer {
        Some(outer) => outer,
        None => {
            let matrix;
            (drawing.sheet_mm, matrix) = page(element)?;
            Context { matrix, engraves: false, hidden: false }
        }
    };
    let name = element.local_name().into_inner();
    context.hidden |= ["defs", "metadata", "namedview"].contains(&name);
    if context.hidden {
        return Ok(context);
    }
    context.matrix = transformed(context.matrix, &attribute(element, "transform")?)?;
    let (style, stroke) = (attribute(element, "style")?.to_lowercase(), attribute(element, "stroke")?);
    let styled = style.split(';').find_map(|rule| rule.split_once(':').filter(|(name, _)| name.trim() == "stroke"));
    match styled.map_or(stroke.as_str(), |(_, colour)| colour.trim()) {
        "" => {}
        colour => context.engraves = colour.parse::<Color>().ok() == ENGRAVE.colour.parse().ok(),
    }
    let lines = match name {
        "path" => path_lines(&element.try_get_attribute("d")?.ok_or("a path has no `d`")?.value)?,
        "polyline" => path_lines(&format!("M{}", attribute(element, "points")?))?,
        "polygon" => path_lines(&format!("M{}Z", attribute(element, "points")?))?,
        "line" | "rect" | "circle" | "ellipse" | "text" | "use" | "image" => {
            bail!("<{name}> is not read; convert it to a path")
        }
        _ => Vec::new(),
    };
    let [a, b, c, d, e, f] = context.matrix;
    for line in lines.into_iter().filter(|line| line.len() > 1) {
        let line: Vec<Point> = line.into_iter().map(|[x, y]| [a * x + c * y + e, b * x + d * y + f]).collect();
        ensure!(line.as_flattened().iter().all(|side| side.abs() <= FARTHEST_MM), "a path lies far outside any sheet");
        drawing.lines.push((if context.engraves { Feature::Engrave } else { Feature::Contour }, line));
    }
    Ok(context)
}

/// Blue lines are engraved, and all others cut.
pub(crate) fn read(bytes: &[u8]) -> Result<Drawing> {
    let text = decode(bytes);
    let (mut reader, mut drawing, mut open) = (Reader::from_str(&text), Drawing::default(), Vec::new());
    let mut step = |reader: &mut Reader<&[u8]>| -> Result<bool> {
        match reader.read_event()? {
            Event::Start(start) => open.push(element(&start, open.last().copied(), &mut drawing)?),
            Event::Empty(start) => drop(element(&start, open.last().copied(), &mut drawing)?),
            Event::End(_) => return Ok(open.pop().is_some() && !open.is_empty()),
            Event::Eof => bail!("the file ends before </svg>; it is cut short"),
            _ => {}
        }
        Ok(true)
    };
    let at_line = |error: layerc_plugin_api::Error, offset: u64| {
        let line = 1 + text.bytes().take((offset as usize).saturating_sub(1)).filter(|byte| *byte == b'\n').count();
        format!("line {line}: {}", layerc_text::one_line(&error.to_string()))
    };
    while step(&mut reader).map_err(|error| at_line(error, reader.buffer_position()))? {}
    Ok(drawing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn editors_relative_commands_transforms_and_inches_give_millimetres() {
        let text = r#"<svg width="2in" height="1in" viewBox="0 0 200 100"><defs><rect/></defs>
            <g transform="translate(100) scale(10)" style="fill:none; stroke: #00F"><path d="m1,0 1-.0e1v5h-1z"/></g></svg>"#;
        let Drawing { sheet_mm, lines } = read(text.as_bytes()).unwrap();
        let [(Feature::Engrave, line)] = &lines[..] else { panic!("{lines:?}") };
        assert_eq!(sheet_mm, [50.8, 25.4]);
        let corners: Vec<Point> = line.iter().map(|point| point.map(crate::rounded)).collect();
        assert_eq!(corners, [[27.94, 25.4], [30.48, 25.4], [30.48, 12.7], [27.94, 12.7], [27.94, 25.4]]);
    }

    #[test]
    fn faults_are_refused_with_their_line() {
        for (path, cause) in [
            ("M0 0 L1", "malformed"),
            ("M0 0 C1 1 2 2 3 3", "curve"),
            ("M0 0 L1 1e99", "far outside"),
            ("L1 1", "malformed"),
        ] {
            let text = format!("<svg width='9mm' height='9mm' viewBox='0 0 9 9'>\n<g>\n<path d='{path}'/></g></svg>");
            let error = read(text.as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with("line 3:") && error.contains(cause), "{error}");
        }
    }
}
