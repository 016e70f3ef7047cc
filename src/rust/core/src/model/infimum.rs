//! The least value of a function of one number, for bounds that have no closed form.

use crate::dual::Dual;

/// Searches a grid that is densest about zero, and refines its dips. The slope is that at the
/// least point, which need not move with it. `None` if the function is not a number somewhere.
pub fn infimum(function: impl Fn(f64) -> Dual, span: [f64; 2], steps: usize) -> Option<Dual> {
    let [low, high] = span.map(f64::asinh);
    let grid =
        Vec::from_iter((0..=steps).map(|k| (low + (high - low) * k as f64 / steps as f64).sinh()));
    let values = Vec::from_iter(grid.iter().map(|&x| function(x).value));
    if values.iter().any(|x| x.is_nan()) {
        return None;
    }
    // A flat stretch has many dips of rounding error, and no need of refinement.
    let is_dip = |&k: &usize| {
        values[k] <= values[k - 1].min(values[k + 1])
            && values[k - 1].max(values[k + 1]) > values[k] + 1e-12
    };
    let dips = (1..steps)
        .filter(is_dip)
        .map(|k| golden_section(|x| function(x).value, [grid[k - 1], grid[k + 1]]));
    let lowest = (0..=steps).min_by(|&a, &b| values[a].total_cmp(&values[b]))?;
    Some(dips.map(&function).fold(function(grid[lowest]), Dual::min))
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
