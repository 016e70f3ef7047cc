//! General numerical tools, which know nothing of sites, models or data.

pub mod buffer;
pub mod distribution;
pub mod dual;
pub mod error;
pub mod job;
pub mod linalg;
pub mod newton;
pub mod random;
pub mod simd;
pub mod sparse_rows;
pub mod special;
pub mod tape;
