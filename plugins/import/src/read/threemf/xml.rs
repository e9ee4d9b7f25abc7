//! Walks the elements of an XML document.

use std::io::{BufReader, Read};

use layerc_plugin_api::{Result, bail, ensure};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::read::words::{narrow, quote};

/// The start of an element.
pub(super) struct Tag<'a> {
    start: BytesStart<'a>,
    /// How many elements it lies in.
    pub(super) depth: usize,
}

/// A step through a document.
pub(super) enum Step<'a> {
    Tag(&'a Tag<'a>),
    /// Text as it is written, up to the next tag or entity.
    Text(&'a str),
}

impl Tag<'_> {
    /// Its name without a namespace prefix.
    pub(super) fn name(&self) -> &str {
        self.start.local_name().into_inner()
    }

    /// Calls `visit` with the full name and the text, as written, of each attribute.
    #[inline]
    pub(super) fn attributes(&self, mut visit: impl FnMut(&str, &str)) -> Result<()> {
        for attribute in self.start.attributes().with_checks(false) {
            let attribute = attribute?;
            visit(attribute.key.into_inner(), &attribute.value);
        }
        Ok(())
    }

    /// The text of the attribute with this name, under any prefix.
    pub(super) fn text(&self, name: &str) -> Result<Option<String>> {
        for attribute in self.start.attributes().with_checks(false) {
            let attribute = attribute?;
            if attribute.key.local_name().into_inner() == name {
                return Ok(Some(attribute.normalized_value(XmlVersion::Implicit1_0)?.trim().into()));
            }
        }
        Ok(None)
    }

    /// An attribute that must be a whole number.
    pub(super) fn whole(&self, name: &str) -> Result<u32> {
        let text = self.text(name)?.unwrap_or_default();
        Ok(text.parse().map_err(|_| format!("the `{name}` of <{}> is {}", self.name(), quote(text.as_bytes())))?)
    }
}

/// Calls `visit` with each element, in the order of the text.
pub(super) fn walk(stream: impl Read, mut visit: impl FnMut(&Tag) -> Result<()>) -> Result<()> {
    walk_with_text(stream, |step| if let Step::Tag(tag) = step { visit(tag) } else { Ok(()) })
}

/// The same, with the text between the tags.
pub(super) fn walk_with_text(stream: impl Read, mut visit: impl FnMut(Step) -> Result<()>) -> Result<()> {
    let mut reader = Reader::from_reader(BufReader::with_capacity(1 << 16, narrow(stream)?));
    let (mut buffer, mut depth) = (Vec::new(), 0usize);
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer) {
            Ok(Event::Start(start)) => {
                visit(Step::Tag(&Tag { start, depth }))?;
                depth += 1;
            }
            Ok(Event::Empty(start)) => visit(Step::Tag(&Tag { start, depth }))?,
            Ok(Event::Text(text)) => visit(Step::Text(&text))?,
            Ok(Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(Event::Eof) => break,
            Ok(_) => {}
            Err(error) => bail!("byte {}: {}", reader.error_position(), layerc_text::one_line(&error.to_string())),
        }
    }
    ensure!(depth == 0, "its XML is truncated");
    Ok(())
}
