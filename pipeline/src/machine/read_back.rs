//! The field `read_back` of a machine file: where a job keeps its model, and what that model must be spared.

use super::syntax::{Entry, Name, Node};
use crate::Result;

/// The embedded file with the values that every machine starts from.
pub(super) const DEFAULTS: &str = "machines/base/read-back.ron";

/// How `verify` and `view` find and treat a job's model.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadBack {
    /// The id of the stage that keeps the model. The stages that feed it have shaped that model already.
    pub keeper: Option<Name>,
    /// Where the kept model may be in the job's folder. The first that exists counts.
    pub files: Vec<Name>,
    /// What writers put between the job's name and a file's extension.
    pub name_endings: Vec<Name>,
    /// A setting that is turned on for the kept model. A stage that has it sees for itself that the model stays as it is.
    pub switch: Option<Name>,
    /// The settings for the kept model, and for one that `--model` gives. A machine need not use them.
    pub kept_settings: Vec<Entry>,
    pub given_settings: Vec<Entry>,
}

impl ReadBack {
    /// Takes the fields that a file gives in place of those so far.
    pub(super) fn amend(&mut self, node: &Node) -> Result<()> {
        let fields = node.fields(&["keeper", "files", "name_endings", "switch", "kept_settings", "given_settings"])?;
        for (field, name) in [("keeper", &mut self.keeper), ("switch", &mut self.switch)] {
            *name = fields.get(field).map(Name::new).transpose()?.or(name.take());
        }
        for (field, list) in [("kept_settings", &mut self.kept_settings), ("given_settings", &mut self.given_settings)]
        {
            if let Some(settings) = fields.get(field) {
                *list = settings.entries()?;
            }
        }
        if fields.get("name_endings").is_some() {
            self.name_endings = fields.items("name_endings")?.into_iter().map(Name::new).collect::<Result<_>>()?;
        }
        if let Some(files) = fields.get("files") {
            self.files = fields.items("files")?.into_iter().map(Name::new).collect::<Result<_>>()?;
            if self.files.is_empty() {
                return Err(files.error("`files` must name at least one place for the kept model"));
            }
        }
        Ok(())
    }

    /// Whether the stage with this id keeps the model.
    pub fn is_keeper(&self, id: &str) -> bool {
        self.keeper.as_ref().is_some_and(|keeper| keeper.text == id)
    }
}
