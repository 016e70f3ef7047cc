//! Some bounds on a correlation have no closed form, and are found as the least value of a function
//! of one number.

use crate::numerics::tape::Real;

/// Searches a grid that is densest near zero, and refines each local minimum. The derivatives of
/// the result are those at the fixed minimiser, by the envelope theorem. Returns `None` if the
/// function is NaN anywhere on the grid.
pub fn infimum(function: impl Fn(f64) -> Real, span: [f64; 2], steps: usize) -> Option<Real> {
    let [low, high] = span.map(f64::asinh);
    let grid =
        Vec::from_iter((0..=steps).map(|k| (low + (high - low) * k as f64 / steps as f64).sinh()));
    let values = Vec::from_iter(grid.iter().map(|&x| function(x).value));
    if values.iter().any(|x| x.is_nan()) {
        return None;
    }
    // A flat stretch has many local minima that are only rounding error, and are not worth
    // refining.
    let is_dip = |&k: &usize| {
        values[k] <= values[k - 1].min(values[k + 1])
            && values[k - 1].max(values[k + 1]) > values[k] + 1e-12
    };
    let dips = (1..steps)
        .filter(is_dip)
        .map(|k| golden_section(|x| function(x).value, [grid[k - 1], grid[k + 1]]));
    let lowest = (0..=steps).min_by(|&a, &b| values[a].total_cmp(&values[b]))?;
    Some(dips.map(&function).fold(function(grid[lowest]), Real::min))
}

fn golden_section(function: impl Fn(f64) -> f64, [mut far, mut near]: [f64; 2]) -> f64 {
    const SHARE: f64 = 0.381_966_011_250_105_1;
    let mut best = near + SHARE * (far - near);
    let mut least = function(best);
    for _ in 0..36 {
        let trial = best + SHARE * (far - best);
        match function(trial) {
            value if value < least => (near, best, least) = (best, trial, value),
            _ => (far, near) = (near, trial),
        }
    }
    best
}
