//! Weighted least squares against empirical variograms and cross-covariances.

use faer::Mat;

use crate::geometry::{Location, Points, Sites};
use crate::inference::Likelihood;
use crate::kernel::{Kernel, Scratch};

/// An empirical estimate between two variables.
#[derive(Debug, Clone)]
pub struct Bin {
    pub variables: [usize; 2],
    /// The site of the first variable less that of the second.
    pub lag: Location,
    /// A (cross-)variogram with the factor ½, or else a covariance.
    pub is_variogram: bool,
    pub estimate: f64,
    pub weight: f64,
}

/// Minus half the weighted sum of squares, with the Gauss-Newton curvature as its information.
pub fn evaluate(bins: &[Bin], kernel: &Kernel) -> Likelihood {
    let parameters = kernel.parameters();
    let (mut total, mut scratch) = (Likelihood::zero(parameters), Scratch::default());
    for bin in bins {
        let mut at =
            |sign: f64| covariance(kernel, bin.variables, bin.lag.map(|x| sign * x), &mut scratch);
        let model = if bin.is_variogram { at(0.0) - (at(1.0) + at(-1.0)) * 0.5 } else { at(1.0) };
        let (residual, rates) =
            (bin.estimate - model[(0, 0)], model.row(0).subcols(1, parameters).transpose());
        let part = Likelihood {
            value: -0.5 * residual * residual,
            gradient: rates * residual,
            information: rates * rates.transpose(),
        };
        total.absorb(&part, bin.weight);
    }
    total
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
    let points =
        Points::new(&sites, kernel.variables(), &[(j, 0, 0), (i, 1, u32::from(lag != [0.0; 3]))]);
    kernel.with_jacobian(&points.group(i, 1..2), &points.group(j, 0..1), scratch)
}
