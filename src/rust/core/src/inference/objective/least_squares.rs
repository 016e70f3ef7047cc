//! Weighted least squares fits a model to empirical variograms and cross-covariances.

use faer::Mat;

use crate::Result;
use crate::geometry::{Location, PointKey, Points, Sites};
use crate::inference::Likelihood;
use crate::kernel::{Kernel, Scratch};
use crate::numerics::job::Job;
use crate::solver::Order;

/// A bin holds the empirical estimate for two variables at one lag, with its weight in the fit.
#[derive(Debug, Clone)]
pub struct Bin {
    pub variables: [usize; 2],
    /// The site of the first variable less that of the second.
    pub lag: Location,
    /// Whether the estimate is a semivariogram or cross-semivariogram, or else a covariance.
    pub is_variogram: bool,
    pub estimate: f64,
    pub weight: f64,
}

/// Returns minus half the weighted sum of squares, with the Gauss-Newton curvature as its
/// information.
pub fn evaluate(bins: &[Bin], kernel: &Kernel, order: Order, job: Job<'_>) -> Result<Likelihood> {
    let parameters = kernel.parameters();
    let (mut total, mut scratch) = (Likelihood::zero(parameters, order), Scratch::default());
    for bin in bins {
        job.check()?;
        let mut at =
            |sign: f64| covariance(kernel, bin.variables, bin.lag.map(|x| sign * x), &mut scratch);
        let model = if bin.is_variogram { at(0.0) - (at(1.0) + at(-1.0)) * 0.5 } else { at(1.0) };
        let (residual, rates) =
            (bin.estimate - model[(0, 0)], model.row(0).subcols(1, parameters).transpose());
        total.value -= 0.5 * bin.weight * residual * residual;
        total.gradient += rates * (bin.weight * residual);
        if order == Order::Information {
            total.information += rates * bin.weight * rates.transpose();
        }
    }
    Ok(total)
}

/// `C_ij(lag)` and its derivatives, with the nugget at lag zero.
fn covariance(
    kernel: &Kernel,
    [i, j]: [usize; 2],
    lag: Location,
    scratch: &mut Scratch,
) -> Mat<f64> {
    if i < j {
        return covariance(kernel, [j, i], lag.map(|x| -x), scratch);
    }
    let sites = Sites::at(vec![[0.0; 3], lag]);
    let origin = PointKey { variable: j, site: 0, sample: 0 };
    let other = PointKey { variable: i, site: 1, sample: u32::from(lag != [0.0; 3]) };
    let points = Points::new(&sites, kernel.variables(), &[origin, other]);
    kernel.with_jacobian(&points.group(i, 1..2), &points.group(j, 0..1), scratch)
}
