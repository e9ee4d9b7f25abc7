//! Turns RON text into nodes that remember their place, so that errors can show the line.

use std::ops::Range;
use std::sync::Arc;

use ron::value::RawValue;
use serde::de::{Deserialize, DeserializeOwned, Deserializer, MapAccess, SeqAccess, Visitor};

use super::library::Origin;
use crate::error::suggest;
use crate::{Error, Result};

/// How deeply brackets may nest.
const MAX_NESTING: usize = 32;
/// How much of a long line an error shows, on either side of the place.
const SHOWN_CHARS: usize = 80;

#[derive(Debug)]
struct Source {
    origin: Origin,
    text: String,
}

/// One RON value, as a piece of its file. It is parsed when the wanted type is known, which keeps variant names.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    source: Arc<Source>,
    span: Range<usize>,
}

/// A `name: value` of a struct or a map.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    /// Where the name stands.
    pub key: Node,
    pub value: Node,
}

/// A name, and where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub at: Node,
}

impl Name {
    pub fn new(at: Node) -> Result<Name> {
        Ok(Name { text: at.string()?, at })
    }
}

/// The children of a list, tuple, struct or map.
struct Children<'a>(Vec<(Option<String>, &'a RawValue)>);

struct ChildVisitor;

impl<'a> Visitor<'a> for ChildVisitor {
    type Value = Children<'a>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("brackets")
    }

    fn visit_unit<E>(self) -> Result<Children<'a>, E> {
        Ok(Children(Vec::new()))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Children<'a>, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.map(|item| Ok((None, item?))).collect::<Result<_, _>>().map(Children)
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Result<Children<'a>, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry().transpose());
        entries.map(|entry| entry.map(|(name, value)| (Some(name), value))).collect::<Result<_, _>>().map(Children)
    }
}

impl<'a> Deserialize<'a> for Children<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ChildVisitor)
    }
}

/// Where brackets first nest too deeply. Looking before `ron` does keeps its lookahead from taking long.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut closer, mut escaped) = (0usize, None, false);
    text.bytes().enumerate().position(|(at, byte)| {
        match (closer, byte) {
            _ if std::mem::take(&mut escaped) => {}
            (Some(b'"'), b'\\') => escaped = true,
            (Some(end), _) => closer = closer.filter(|_| end != byte),
            (None, b'"') => closer = Some(b'"'),
            (None, b'/') if text[at..].starts_with("//") => closer = Some(b'\n'),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > MAX_NESTING
    })
}

impl Node {
    /// Whether it comes from one of layerc's own files.
    pub fn is_stock(&self) -> bool {
        matches!(self.origin(), Origin::Embedded(_))
    }

    /// A node of text that has not been checked to be RON.
    pub fn bare(origin: Origin, text: String) -> Node {
        Node { span: 0..text.len(), source: Arc::new(Source { origin, text }) }
    }

    /// Checks the syntax of a file, however it was saved, and returns its one value.
    pub fn parse(origin: Origin, bytes: &[u8]) -> Result<Node> {
        let text = layerc_text::decode(bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        let whole = Node::bare(origin, text.trim_end_matches(['\0', '\x1a']).to_owned() + "\n");
        let text = whole.text();
        if text.trim().is_empty() {
            return Err(Error::new(format!("{} is empty", whole.origin())));
        }
        if let Some(at) = too_deep(text) {
            return Err(whole.part(at..at + 1).error(format!("brackets nest more than {MAX_NESTING} deep")));
        }
        match ron::from_str::<serde::de::IgnoredAny>(text) {
            Ok(_) => Ok(whole),
            Err(error) => {
                let place = error.span.end;
                let line: usize = text.split_inclusive('\n').take(place.line.saturating_sub(1)).map(str::len).sum();
                let column: usize = text[line..].chars().take(place.col.saturating_sub(1)).map(char::len_utf8).sum();
                let at = (line + column).min(text.trim_end().len());
                Err(whole.part(at..at).error(format!("this is not valid RON: {}", error.code)))
            }
        }
    }

    fn part(&self, span: Range<usize>) -> Node {
        Node { source: self.source.clone(), span }
    }

    /// Its RON.
    pub fn text(&self) -> &str {
        &self.source.text[self.span.clone()]
    }

    /// The file or the flag that it came from.
    pub fn origin(&self) -> &Origin {
        &self.source.origin
    }

    /// Its file and line, or its flag.
    pub fn place(&self) -> String {
        match self.origin() {
            Origin::Argument(argument) => argument.clone(),
            file => format!("{file}:{}", self.source.text[..self.span.start].matches('\n').count() + 1),
        }
    }

    /// An error that shows the node's line.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        if let Origin::Argument(argument) = self.origin() {
            return Error::new(format!("{argument}: {cause}"));
        }
        let (before, after) = self.source.text.split_at(self.span.start);
        let number = before.matches('\n').count() + 1;
        let (before, after) = (before.rsplit('\n').next().unwrap_or(""), after.split('\n').next().unwrap_or(""));
        let column = before.chars().count();
        let shown = before.chars().skip(column.saturating_sub(SHOWN_CHARS)).chain(after.chars().take(SHOWN_CHARS));
        let shown = layerc_text::one_line(&shown.collect::<String>());
        let marks = "^".repeat(self.text().chars().take(SHOWN_CHARS).take_while(|c| *c != '\n').count().max(1));
        let (margin, indent) = (" ".repeat(number.to_string().len()), " ".repeat(column.min(SHOWN_CHARS)));
        let place = format!("{}:{number}:{}", self.origin(), column + 1);
        Error::new(format!("{cause}\n{margin}--> {place}\n{number} | {shown}\n{margin} | {indent}{marks}"))
    }

    /// The value as a plain type, if it is one.
    pub fn scalar<T: DeserializeOwned>(&self) -> Option<T> {
        ron::from_str(self.text()).ok()
    }

    /// The value as text.
    pub fn string(&self) -> Result<String> {
        self.scalar().ok_or_else(|| self.error("expected text in double quotes"))
    }

    fn child(&self, raw: &RawValue) -> Node {
        let text = raw.trim().get_ron();
        let start = text.as_ptr().addr() - self.source.text.as_ptr().addr();
        self.part(start..start + text.len())
    }

    fn children(&self) -> Option<Vec<(Option<String>, Node)>> {
        // A bare name would pass as a unit struct.
        let bracketed = self.text().contains(['(', '[', '{']);
        let children = ron::from_str::<Children>(self.text()).ok().filter(|_| bracketed)?;
        Some(children.0.into_iter().map(|(name, raw)| (name, self.child(raw))).collect())
    }

    /// What is inside `Some(...)`, nothing for `None`, and otherwise the node itself.
    pub fn present(&self) -> Option<Node> {
        match ron::from_str::<Option<&RawValue>>(self.text()) {
            Ok(inner) => inner.map(|raw| self.child(raw)),
            Err(_) => Some(self.clone()),
        }
    }

    /// The items of a list or a tuple.
    pub fn items(&self) -> Result<Vec<Node>> {
        let items = self.children().filter(|children| children.iter().all(|(name, _)| name.is_none()));
        Ok(items.ok_or_else(|| self.error("expected a list, such as [a, b]"))?.into_iter().map(|item| item.1).collect())
    }

    /// The entries of a struct or a map, none of them repeated.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let wrong = || self.error("expected named values, such as (name: value, other: value)");
        let (mut entries, mut names) = (Vec::new(), std::collections::BTreeSet::new());
        let mut from = self.span.start;
        for (name, value) in self.children().ok_or_else(wrong)? {
            let name = name.ok_or_else(wrong)?;
            let found = self.source.text[from..value.span.start].rfind(&name);
            let key = found.map_or(value.clone(), |at| self.part(from + at..from + at + name.len()));
            if !names.insert(name.clone()) {
                return Err(key.error(format!("`{name}` is given twice")));
            }
            from = value.span.end;
            entries.push(Entry { name, key, value });
        }
        Ok(entries)
    }

    /// The fields of a struct that may have only these.
    pub fn fields(&self, known: &[&str]) -> Result<Fields> {
        let entries = self.entries()?;
        match entries.iter().find(|entry| !known.contains(&entry.name.as_str())) {
            Some(Entry { name, key, .. }) => {
                Err(key.error(format!("unknown field `{name}`; {}", suggest(name, known.iter().copied()))))
            }
            None => Ok(Fields(entries)),
        }
    }
}

/// The checked fields of a struct.
pub(crate) struct Fields(Vec<Entry>);

impl Fields {
    /// A field, unless it is missing or `None`.
    pub fn get(&self, name: &str) -> Option<Node> {
        self.0.iter().find(|entry| entry.name == name)?.value.present()
    }

    /// A field of text.
    pub fn string(&self, name: &str) -> Result<Option<String>> {
        self.get(name).map(|node| node.string()).transpose()
    }

    /// The entries of a field, or none.
    pub fn entries(&self, name: &str) -> Result<Vec<Entry>> {
        self.get(name).map_or(Ok(Vec::new()), |node| node.entries())
    }

    /// The items of a field, or none. A lone text stands for a list of one.
    pub fn items(&self, name: &str) -> Result<Vec<Node>> {
        self.get(name).map_or(Ok(Vec::new()), |node| if node.string().is_ok() { Ok(vec![node]) } else { node.items() })
    }
}
