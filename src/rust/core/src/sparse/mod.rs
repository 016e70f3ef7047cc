//! Sparse Cholesky factors, for models whose covariances vanish beyond a distance, and for
//! precision matrices.
//!
//! A dissection orders the points and tells the cost before anything large exists. A [`Plan`]
//! adds the pattern of the matrix and faer's supernodal analysis, and serves every kernel with the
//! same support. A [`Factor`] adds the numbers.

mod background;
mod contraction;
mod cost;
mod dissection;
mod factor;
mod inverse;
mod links;
mod plan;
mod solve;

pub use cost::{Cost, widest_support};
use dissection::Dissection;
pub use factor::Factor;
pub use inverse::Inverse;
use links::Finder;
pub use plan::{Plan, Plans};
