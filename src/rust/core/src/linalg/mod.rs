//! Dense linear algebra on faer's kernels, cut into steps short enough to cancel between.

mod cholesky;
mod condition;
mod pivoted;
mod product;
mod square;
mod triangular;

pub use cholesky::{Breakdown, cholesky, invert, log_determinant, rounding};
pub use condition::{amplification, irregular};
pub use pivoted::pivoted_cholesky;
pub use product::{add_gram, add_product};
pub use square::{Square, Workspace, map_memory};
pub use triangular::{Triangle, split_point};

#[cfg(test)]
mod tests;
