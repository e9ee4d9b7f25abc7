//! The `assembly-guide` backend: a page for people, and two tables of the same facts for programs.

use std::fmt::Write;

use layerc_planar::{Point, rectangle, simplify};
use layerc_plugin_api::{Call, Port, Region, Result, Section, Stage, Whole};
use layerc_text::{short, xml_text};

use super::files::sheet_stem;
use super::{Dowel, Stack, StackData};
use crate::formats::fixed;
use crate::formats::svg::write::push_line;
use crate::shapes::{Bounds, bounds_of, closed, moved};

const STYLE: &str = "body{font:15px/1.45 sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222}\
    table{border-collapse:collapse}td,th{border-bottom:1px solid #ccc;padding:.2em .9em;text-align:right}\
    section{display:grid;grid-template-columns:repeat(auto-fill,minmax(18em,1fr));gap:1.5em}\
    section.sheets{grid-template-columns:repeat(auto-fill,minmax(26em,1fr))}\
    figure{margin:0;break-inside:avoid}svg{width:100%;max-height:30em}\
    path{stroke:#222;stroke-width:1px;vector-effect:non-scaling-stroke;fill-rule:evenodd}\
    .piece{fill:#f0cf98;fill-opacity:.85}.below{fill:#e4e4e4;stroke:#aaa}.sheet{fill:#fafafa}.dowel{fill:#c22;stroke:none}\
    text{text-anchor:middle;dominant-baseline:central;paint-order:stroke;stroke:#fff;stroke-width:.2em}text.dowel{stroke:#fff}";

/// A small drawing, seen from above.
struct Picture {
    text: String,
    size_mm: f64,
}

impl Picture {
    fn new([low, high]: Bounds) -> Picture {
        let size_mm = (high[0] - low[0]).max(high[1] - low[1]);
        let rim_mm = size_mm / 20.0;
        let view =
            [low[0] - rim_mm, -high[1] - rim_mm, high[0] - low[0] + 2.0 * rim_mm, high[1] - low[1] + 2.0 * rim_mm];
        Picture { text: format!("<figure><svg viewBox=\"{}\">", view.map(fixed).join(" ")), size_mm }
    }

    fn shape(&mut self, class: &str, region: &Region) {
        self.text += &format!("<path class=\"{class}\" d=\"");
        simplify(region, self.size_mm / 3000.0).rings().for_each(|ring| push_line(&mut self.text, &closed(ring), 0.0));
        self.text += "\"/>";
    }

    fn label(&mut self, class: &str, label: &str, [x, y]: Point, share: f64) {
        let [x, y, size] = [x, -y, self.size_mm * share].map(fixed);
        self.text += &format!("<text class=\"{class}\" x=\"{x}\" y=\"{y}\" font-size=\"{size}\">{label}</text>");
    }

    fn captioned(self, caption: &str) -> String {
        format!("{}</svg><figcaption>{caption}</figcaption></figure>\n", self.text)
    }
}

fn length_mm(stack: &Stack, dowel: &Dowel) -> f64 {
    stack
        .plan
        .z_mm
        .get(dowel.layers.end() + 1)
        .zip(stack.plan.z_mm.get(*dowel.layers.start()))
        .map_or(0.0, |(top, bottom)| top - bottom)
}

fn sheet_map(stack: &Stack, sheet: usize, sheet_mm: [f64; 2], job: &str) -> String {
    let mut picture = Picture::new([[0.0; 2], sheet_mm]);
    picture.shape("sheet", &Region(Section::from_rings([rectangle([0.0; 2], sheet_mm)])));
    let here = || stack.pieces.iter().enumerate().filter(|(_, piece)| piece.place.sheet == sheet);
    here().for_each(|(_, piece)| picture.shape("piece", &moved(&stack.drilled(piece, 0.0), piece.place.onto_sheet())));
    here().for_each(|(index, piece)| {
        picture.label("", &stack.label(index), piece.place.onto_sheet()(stack.anchor(piece)), 0.025)
    });
    picture.captioned(&format!(
        "<b>Sheet {}</b>: {}",
        sheet + 1,
        xml_text(&sheet_stem(job, sheet, stack.sheet_count()))
    ))
}

fn step(stack: &Stack, layer: usize, bounds: Bounds) -> String {
    let mut picture = Picture::new(bounds);
    if layer > 0 {
        picture.shape("below", &stack.region(layer - 1));
    }
    picture.shape("piece", &stack.region(layer));
    let mut caption = format!("<b>Step {}</b>:", layer + 1);
    for (number, dowel) in (1..).zip(&stack.dowels).filter(|(_, dowel)| dowel.layers.contains(&layer)) {
        picture.shape("dowel", &Region(Section::from_rings([dowel.circle(0.0)])));
        if *dowel.layers.start() == layer {
            let above = [dowel.centre_mm[0], dowel.centre_mm[1] + dowel.diameter_mm / 2.0 + picture.size_mm * 0.025];
            picture.label("dowel", &format!("D{number}"), above, 0.04);
        }
    }
    for index in stack.layer(layer) {
        picture.label("", &stack.label(index), stack.anchor(&stack.pieces[index]), 0.055);
        let comma = if index > stack.layer(layer).start { "," } else { "" };
        caption += &format!("{comma} piece {} from sheet {}", stack.label(index), stack.pieces[index].place.sheet + 1);
    }
    let starting = (1..).zip(&stack.dowels).filter(|(_, dowel)| *dowel.layers.start() == layer);
    let starting: Vec<String> = starting.map(|(number, _)| format!("D{number}")).collect();
    caption += if stack.layer(layer).is_empty() { " this layer is empty." } else { "." };
    if !starting.is_empty() {
        caption += &format!(" Push in {}, flush with the underside.", starting.join(", "));
    }
    picture.captioned(&caption)
}

fn page(stack: &Stack, sheet_mm: [f64; 2], job: &str) -> Result<String> {
    let (name, layers, [width, depth]) = (xml_text(job), stack.plan.layer_count(), sheet_mm.map(short));
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>{name}: assembly</title><style>{STYLE}</style>\n\
         <h1>{name}</h1>\n<p>Sheets of {width} × {depth} × {} mm: {}. Pieces: {}. Steps: {layers}.</p>\n\
         <p>Keep every piece with the side up that faced the laser. Its number is its step, and is underlined. Glue each \
         step onto the one before, over the dowels and along the engraved outline. The pictures look down on the part; \
         grey is the step before.</p>\n",
        short(stack.plan.uniform_thickness_mm().unwrap_or(0.0)),
        stack.sheet_count(),
        stack.pieces.len()
    );
    if !stack.dowels.is_empty() {
        page += "<h2>Cut the dowels</h2>\n<table><tr><th>Dowel<th>Diameter, mm<th>Length, mm<th>From step<th>To step\n";
        for (number, dowel) in (1..).zip(&stack.dowels) {
            let ([diameter, length], layers) = ([dowel.diameter_mm, length_mm(stack, dowel)].map(short), &dowel.layers);
            writeln!(
                page,
                "<tr><td>D{number}<td>{diameter}<td>{length}<td>{}<td>{}",
                layers.start() + 1,
                layers.end() + 1
            )?;
        }
        page += "</table>\n";
    }
    page += "<h2>Cut the sheets</h2>\n<section class=\"sheets\">\n";
    page.extend((0..stack.sheet_count()).map(|sheet| sheet_map(stack, sheet, sheet_mm, job)));
    page += "</section>\n<h2>Glue the steps</h2>\n<section>\n";
    let bounds = bounds_of(&stack.pieces.iter().flat_map(|piece| bounds_of(&piece.region.points)).collect::<Vec<_>>());
    page.extend((0..layers).map(|layer| step(stack, layer, bounds)));
    Ok(page + "</section></html>\n")
}

/// For each piece, one point of it on its sheet and in the model, and how far it is turned on the sheet.
fn piece_table(stack: &Stack) -> Result<String> {
    let mut table = String::from("step,piece,sheet,sheet_x_mm,sheet_y_mm,turn_deg,model_x_mm,model_y_mm\n");
    for (index, piece) in stack.pieces.iter().enumerate() {
        let anchor = stack.anchor(piece).map(crate::rounded);
        let [x, y] = piece.place.onto_sheet()(anchor);
        let (number, figures) =
            (index - stack.layer(piece.layer).start + 1, [x, y, piece.place.turn_deg, anchor[0], anchor[1]]);
        writeln!(table, "{},{number},{},{}", piece.layer + 1, piece.place.sheet + 1, figures.map(fixed).join(","))?;
    }
    Ok(table)
}

fn dowel_table(stack: &Stack) -> Result<String> {
    let mut table = String::from("dowel,first_step,last_step,model_x_mm,model_y_mm,diameter_mm,length_mm\n");
    for (number, dowel) in (1..).zip(&stack.dowels) {
        let figures = [dowel.centre_mm[0], dowel.centre_mm[1], dowel.diameter_mm, length_mm(stack, dowel)].map(fixed);
        writeln!(table, "{number},{},{},{}", dowel.layers.start() + 1, dowel.layers.end() + 1, figures.join(","))?;
    }
    Ok(table)
}

pub(crate) struct AssemblyGuide;

impl Stage for AssemblyGuide {
    const NAME: &str = "assembly-guide";
    const HELP: &str = "Turns a nested stack into NAME.guide.html, and the tables NAME.pieces.csv and NAME.dowels.csv.";
    const INPUTS: &[Port] = &[Port::whole::<StackData>("stack", "The nested pieces.")];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

impl Whole for AssemblyGuide {
    fn run((): (), call: &Call) -> Result<()> {
        let (stack, job) = (Stack::read(call)?, call.job()?.name);
        call.write_file(&format!("{job}.guide.html"), page(&stack, stack.nested_sheet_mm()?, &job)?)?;
        call.write_file(&format!("{job}.pieces.csv"), piece_table(&stack)?)?;
        call.write_file(&format!("{job}.dowels.csv"), dowel_table(&stack)?)?;
        // The other backends count sheets.
        call.report_job("layers", stack.plan.layer_count());
        Ok(())
    }
}
