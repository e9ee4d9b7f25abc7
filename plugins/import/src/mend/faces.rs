//! Merges duplicate facets: those with the same three vertices become one face, which counts its copies each way.

use layerc_mesh::buckets::Buckets;
use layerc_mesh::surface::{Triangle, is_collapsed};

/// Three vertices, and how many facets of the file run round them each way.
#[derive(Clone, Copy)]
pub(super) struct Face {
    pub(super) corners: Triangle,
    pub(super) along: u32,
    pub(super) against: u32,
}

impl Face {
    pub(super) fn once(corners: Triangle) -> Face {
        Face { corners, along: 1, against: 0 }
    }

    pub(super) fn copies(&self) -> u32 {
        self.along + self.against
    }

    /// How many facets are left when those that face each other cancel.
    pub(super) fn net(&self) -> i64 {
        i64::from(self.along) - i64::from(self.against)
    }

    /// Whether the corners run round in rising order.
    fn rises(&self) -> bool {
        let [a, b, c] = self.corners;
        u8::from(a < b) + u8::from(b < c) + u8::from(c < a) == 2
    }
}

/// Drops collapsed faces, and adds each repeat to the counts of the first.
pub(super) fn merge_repeats(faces: &mut Vec<Face>, vertices: usize) {
    faces.retain(|face| !is_collapsed(face.corners));
    let keyed = faces.iter().zip(0u32..).map(|(face, index)| {
        let [a, b, c] = face.corners;
        let (low, high) = (a.min(b).min(c), a.max(b).max(c));
        (low, [a ^ b ^ c ^ low ^ high, high, index])
    });
    let mut buckets = Buckets::new(vertices, keyed);
    buckets.sort_longer_than(1);
    for same in buckets.iter().flat_map(|(_, keys)| keys.chunk_by(|a, b| a[..2] == b[..2])) {
        for [.., index] in &same[1..] {
            let repeat = faces[*index as usize];
            let first = &mut faces[same[0][2] as usize];
            let agrees = first.rises() == repeat.rises();
            first.along += if agrees { repeat.along } else { repeat.against };
            first.against += if agrees { repeat.against } else { repeat.along };
            faces[*index as usize] = Face { along: 0, against: 0, ..repeat };
        }
    }
    faces.retain(|face| face.copies() > 0);
}
