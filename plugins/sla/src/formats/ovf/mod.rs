//! OpenVectorFormat, which carries a speed and a power with every vector.
//!
//! A file is the magic, the place of the job's index, the layers, the job's shell and that index. A layer, or work plane,
//! is the place of its own index, its blocks of vectors, its shell and that index. Places are 64-bit numbers from the
//! file's start; all else is Protocol Buffers, each message after its length. The modules here name the fields that
//! layerc uses.

mod compare;
pub(crate) mod read;
mod wire;
pub(crate) mod write;

const MAGIC: [u8; 4] = *b"LVF!";

/// `JobLUT` and `WorkPlaneLUT`.
mod lut {
    pub const SHELL: u32 = 1;
    pub const PLACES: u32 = 2;
}

/// `Job`.
mod job {
    pub const META_DATA: u32 = 2;
    pub const MARKING_PARAMS: u32 = 3;
    pub const PARTS: u32 = 4;
    pub const PLANE_COUNT: u32 = 6;
    /// Of `JobMetaData`.
    pub const NAME: u32 = 3;
    /// Of `Part`.
    pub const PART_NAME: u32 = 1;
    /// Of an entry of a map.
    pub const KEY: u32 = 1;
    pub const VALUE: u32 = 2;
}

/// `MarkingParams`.
mod marking {
    pub const POWER_W: u32 = 1;
    pub const SPEED_MM_S: u32 = 2;
    pub const JUMP_SPEED_MM_S: u32 = 5;
    pub const JUMP_DELAY_US: u32 = 11;
    pub const NAME: u32 = 26;
}

/// `WorkPlane`.
mod plane {
    pub const X_MM: u32 = 2;
    pub const Y_MM: u32 = 3;
    pub const Z_MM: u32 = 4;
    pub const ROTATIONS: std::ops::RangeInclusive<u32> = 5..=7;
    pub const BLOCK_COUNT: u32 = 8;
    pub const REPEATS: u32 = 9;
    pub const NUMBER: u32 = 10;
}

/// `VectorBlock`.
mod block {
    pub const LINE_SEQUENCE: u32 = 1;
    pub const HATCHES: u32 = 2;
    pub const PAUSE: u32 = 10;
    /// All the kinds of vectors, of which a block has one.
    pub const KINDS: std::ops::RangeInclusive<u32> = 1..=12;
    pub const MARKING_KEY: u32 = 50;
    pub const REPEATS: u32 = 54;
    pub const META_DATA: u32 = 100;
    pub const PROCESS: u32 = 101;
    /// Of `LineSequence` and `Hatches`.
    pub const POINTS: u32 = 1;
    /// Of `VectorBlockMetaData`.
    pub const CONTOUR_INDEX: u32 = 5;
    /// Of `LPBFMetadata`, with their values.
    pub const PART_AREA: u32 = 1;
    pub const CONTOUR: u64 = 1;
    pub const TRANSITION_CONTOUR: u64 = 2;
    pub const STRUCTURE: u32 = 4;
    pub const SUPPORT: u64 = 1;
}
