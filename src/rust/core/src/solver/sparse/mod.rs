//! Sparse Cholesky factors serve precision matrices, and models whose covariances vanish beyond a
//! distance.
//!
//! A dissection orders the points and tells the cost before anything large exists. A
//! [`SymbolicFactor`] adds the sparsity pattern and faer's supernodal analysis, and serves every
//! kernel with the same support. A [`SparseFactor`] adds the numbers.

mod background;

mod cost;
mod dissection;
mod factor;
mod inverse;
mod solve;
mod support_index;
mod symbolic;

pub use cost::{Cost, widest_support};
use dissection::Dissection;
pub use factor::SparseFactor;
pub use inverse::SelectedInverse;
pub use support_index::{COLUMNS, SupportIndex};
pub use symbolic::{SymbolicCache, SymbolicFactor};
