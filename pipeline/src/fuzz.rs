//! Hooks for the fuzzer. They are not part of the API.

use crate::machine::Machine;
use crate::machine::library::Origin;
use crate::machine::syntax::Node;
use crate::plugins::Registry;

/// Reads a snapshot, and compares it with itself and with an empty one.
pub fn snapshot(bytes: &[u8]) {
    use crate::snapshot::Snapshot;
    use crate::snapshot::compare::compare;
    if let (Ok(one), Ok(empty)) = (Snapshot::parse(bytes), Snapshot::parse(b"layerc snapshot 1")) {
        compare(&one, &one, Some(1.0));
        compare(&one, &empty, None);
    }
}

/// Checks a machine file that can name only embedded files.
pub fn machine(bytes: &[u8]) {
    static REGISTRY: std::sync::OnceLock<Registry> = std::sync::OnceLock::new();
    let registry = REGISTRY.get_or_init(|| Registry::load(&[]).unwrap_or_default());
    let root = Node::parse(Origin::Embedded("machines/fuzz.ron".into()), bytes);
    let _ = root.and_then(|root| crate::graph::Pipeline::build(&Machine::from_root(&root)?, registry, &[], None));
}
