//! Writes a sheet as SVG, at true size.

use layerc_planar::Point;
use layerc_text::xml_text;

use crate::formats::{CUT, Drawing, ENGRAVE, Operation, fixed, vertices};

/// Appends a line to path data. A line that ends where it began is closed. SVG's y runs down from `top_mm`.
pub(crate) fn push_line(data: &mut String, line: &[Point], top_mm: f64) {
    let (vertices, closed) = vertices(line);
    for (index, [x, y]) in vertices.iter().enumerate() {
        data.push_str(&format!("{}{} {}", if index == 0 { "M" } else { " L" }, fixed(*x), fixed(top_mm - y)));
    }
    data.push_str(if closed { " Z" } else { "" });
}

pub(crate) fn svg(drawing: &Drawing, title: &str) -> String {
    let [width, depth] = drawing.sheet_mm.map(fixed);
    let mut text = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:inkscape=\"http://www.inkscape.org/namespaces/inkscape\" \
         width=\"{width}mm\" height=\"{depth}mm\" viewBox=\"0 0 {width} {depth}\">\n<title>{}</title>\n",
        xml_text(title)
    );
    for operation in [ENGRAVE, CUT] {
        let (name, colour) = (operation.name, operation.colour);
        // Several cutters' drivers take only a hairline for a vector.
        text += &format!(
            "<g id=\"{name}\" inkscape:label=\"{name}\" inkscape:groupmode=\"layer\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"0.025\">\n"
        );
        for (_, line) in drawing.lines.iter().filter(|(feature, _)| Operation::of(*feature) == operation) {
            text += "<path d=\"";
            push_line(&mut text, line, drawing.sheet_mm[1]);
            text += "\"/>\n";
        }
        text += "</g>\n";
    }
    text + "</svg>\n"
}
