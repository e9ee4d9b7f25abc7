//! Turns what the readers found in a job's files into one set of moves to simulate.

pub(crate) mod agree;
pub(crate) mod speeds;
