//! Dense linear algebra runs on faer's routines, in steps that are short enough for a job to be
//! cancelled between them.

mod cholesky;
mod condition;
mod pivoted;
mod pool;
mod product;
mod triangular;

pub use cholesky::{Breakdown, Factorised, cholesky, invert, log_determinant, rounding};
pub use condition::{amplification, irregular};
pub use pivoted::pivoted_cholesky;
pub use pool::{MatrixPool, PooledMatrix, map_memory};
pub use product::{add_gram, add_product, product, select_rows};
pub use triangular::{Triangle, split_point};

#[cfg(test)]
mod tests;
