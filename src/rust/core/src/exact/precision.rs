//! The inverse of a covariance matrix among held-out points, where that is cheaper than a
//! factorisation of the kept ones.

use faer::Mat;

use super::dense;
use super::factor::Factor;
use crate::Result;
use crate::job::Job;
use crate::linalg::{Workspace, add_gram};
use crate::sparse::{self, Cost, Inverse};

/// Held-out points beyond which a sparse factor of the kept ones is cheaper than solves.
const FEW: usize = 128;

pub(super) enum Precision<'a> {
    Unused,
    Dense(dense::Inverse<'a>),
    /// The inverse on the factor's pattern, if enough removals are small, and solves for the rest.
    Sparse(sparse::Factor, Option<Inverse>),
}

/// The operations that a dense inverse saves on one removal from `n` points.
fn saving(n: usize, held: usize) -> f64 {
    let (kept, held) = ((n - held) as f64, held as f64);
    (kept * kept * (kept / 3.0 + held) - held.powi(3)).max(0.0)
}

impl<'a> Precision<'a> {
    /// `sizes` counts the points of each removal.
    pub fn new(
        factor: Factor<'a>,
        sizes: impl Iterator<Item = usize>,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Self> {
        match factor {
            Factor::Dense(factor) => {
                let n = factor.order();
                if sizes.map(|held| saving(n, held)).sum::<f64>() <= 2.0 * Cost::dense(n).operations
                {
                    return Ok(Self::Unused);
                }
                factor.invert(workspace, job).map(Self::Dense)
            }
            Factor::Sparse(factor) => {
                let (small, cost) = (sizes.filter(|&held| held <= FEW).count(), factor.cost());
                if small == 0 {
                    return Ok(Self::Unused);
                }
                let pays = small as f64 * cost.entries > 2.0 * cost.operations;
                let inverse = pays.then(|| Inverse::new(&factor, job)).transpose()?;
                Ok(Self::Sparse(factor, inverse))
            }
        }
    }

    /// The lower triangle among increasing points, or `None` if the kept ones should be factorised.
    pub fn among(&self, held: &[usize], job: Job<'_>) -> Result<Option<Mat<f64>>> {
        let count = held.len();
        match self {
            Self::Dense(inverse) if saving(inverse.order(), count) > 0.0 => {
                let entry =
                    |i: usize, j: usize| if i < j { 0.0 } else { inverse.entry(held[i], held[j]) };
                Ok(Some(Mat::from_fn(count, count, entry)))
            }
            Self::Sparse(factor, inverse) if count <= FEW => {
                if let Some(block) = inverse.as_ref().and_then(|inverse| inverse.among(held)) {
                    return Ok(Some(block));
                }
                let (_, columns) =
                    factor.solve_local(held, Mat::identity(count, count).as_ref(), job)?;
                let mut block = Mat::zeros(count, count);
                add_gram(block.as_mut(), columns.transpose(), 1.0, job)?;
                Ok(Some(block))
            }
            _ => Ok(None),
        }
    }
}
