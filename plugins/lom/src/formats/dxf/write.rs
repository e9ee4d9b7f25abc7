//! Writes a sheet as DXF R2000, in millimetres, with the tables and blocks that strict readers ask for.

use std::fmt::{Display, Write};

use crate::formats::{CUT, Drawing, ENGRAVE, Operation, fixed, vertices};

/// Group codes with their values, and the next free handle.
struct Tags {
    text: String,
    handle: u32,
}

impl Tags {
    fn tag(&mut self, code: u16, value: impl Display) -> &mut Tags {
        writeln!(self.text, "{code:>3}\n{value}").unwrap_or_default();
        self
    }

    fn tags(&mut self, tags: &[(u16, &str)]) -> &mut Tags {
        tags.iter().fold(self, |this, (code, value)| this.tag(*code, value))
    }

    /// Starts an object that belongs to `owner`, and gives its handle.
    fn object(&mut self, kind: &str, owner: u32) -> u32 {
        let handle = self.handle;
        self.handle += 1;
        let code = if kind == "DIMSTYLE" { 105 } else { 5 };
        self.tag(0, kind).tag(code, format!("{handle:X}")).tag(330, format!("{owner:X}"));
        handle
    }

    fn section(&mut self, name: &str) -> &mut Tags {
        self.tags(&[(0, "ENDSEC"), (0, "SECTION"), (2, name)])
    }

    /// Writes a table of named records, and gives their handles.
    fn table(&mut self, kind: &str, class: &str, records: &[(&str, &[(u16, &str)])]) -> Vec<u32> {
        let table = self.handle;
        self.handle += 1;
        self.tag(0, "TABLE")
            .tag(2, kind)
            .tag(5, format!("{table:X}"))
            .tags(&[(330, "0"), (100, "AcDbSymbolTable")])
            .tag(70, records.len());
        if kind == "DIMSTYLE" {
            self.tag(100, "AcDbDimStyleTable");
        }
        let record = |(name, tags): &(&str, &[(u16, &str)])| {
            let handle = self.object(kind, table);
            self.tag(100, "AcDbSymbolTableRecord").tag(100, format!("AcDb{class}TableRecord")).tag(2, name).tags(tags);
            handle
        };
        let handles = records.iter().map(record).collect();
        self.tag(0, "ENDTAB");
        handles
    }
}

pub(crate) fn dxf(drawing: &Drawing) -> String {
    const SPACES: [&str; 2] = ["*Model_Space", "*Paper_Space"];
    let mut body = Tags { text: String::new(), handle: 0x10 };
    body.section("CLASSES").section("TABLES");
    let (plain, solid) = (&[(70, "0")][..], &[(70, "0"), (3, ""), (72, "65"), (73, "0"), (40, "0")][..]);
    let layer = |colour| [(70, "0"), (62, colour), (6, "Continuous"), (390, "F")];
    let [white, first, second] = ["7", ENGRAVE.colour_index, CUT.colour_index].map(layer);
    body.table("VPORT", "Viewport", &[]);
    body.table("LTYPE", "Linetype", &[("ByBlock", solid), ("ByLayer", solid), ("Continuous", solid)]);
    body.table("LAYER", "Layer", &[("0", &white), (ENGRAVE.name, &first), (CUT.name, &second)]);
    body.table(
        "STYLE",
        "TextStyle",
        &[("Standard", &[(70, "0"), (40, "0"), (41, "1"), (50, "0"), (71, "0"), (3, "txt")])],
    );
    body.table("VIEW", "View", &[]);
    body.table("UCS", "UCS", &[]);
    body.table("APPID", "RegApp", &[("ACAD", plain)]);
    body.table("DIMSTYLE", "DimStyle", &[("Standard", plain)]);
    let spaces = body.table("BLOCK_RECORD", "Block", &SPACES.map(|name| (name, &[][..])));

    body.section("BLOCKS");
    for (name, &owner) in SPACES.into_iter().zip(&spaces) {
        body.object("BLOCK", owner);
        body.tags(&[(100, "AcDbEntity"), (8, "0"), (100, "AcDbBlockBegin"), (2, name), (70, "0")]);
        body.tags(&[(10, "0"), (20, "0"), (30, "0"), (3, name), (1, "")]).object("ENDBLK", owner);
        body.tags(&[(100, "AcDbEntity"), (8, "0"), (100, "AcDbBlockEnd")]);
    }

    body.section("ENTITIES");
    for (feature, line) in &drawing.lines {
        let operation = Operation::of(*feature);
        let (vertices, closed) = vertices(line);
        body.object("LWPOLYLINE", spaces[0]);
        body.tags(&[(100, "AcDbEntity"), (8, operation.name), (62, operation.colour_index), (100, "AcDbPolyline")]);
        body.tag(90, vertices.len()).tag(70, u8::from(closed));
        for [x, y] in vertices {
            body.tag(10, fixed(*x)).tag(20, fixed(*y));
        }
    }

    let root = body.section("OBJECTS").object("DICTIONARY", 0);
    body.tags(&[(100, "AcDbDictionary"), (3, "ACAD_GROUP")])
        .tag(350, format!("{:X}", root + 1))
        .object("DICTIONARY", root);
    body.tags(&[(100, "AcDbDictionary"), (0, "ENDSEC"), (0, "EOF")]);

    let mut head = Tags { text: String::new(), handle: 0 };
    let [width, depth] = drawing.sheet_mm.map(fixed);
    head.tags(&[(0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1015"), (9, "$HANDSEED")])
        .tag(5, format!("{:X}", body.handle));
    head.tags(&[(9, "$INSUNITS"), (70, "4"), (9, "$MEASUREMENT"), (70, "1")]);
    head.tags(&[
        (9, "$EXTMIN"),
        (10, "0"),
        (20, "0"),
        (30, "0"),
        (9, "$EXTMAX"),
        (10, &width),
        (20, &depth),
        (30, "0"),
    ]);
    head.text + &body.text
}
