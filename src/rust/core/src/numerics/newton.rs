//! Newton's method finds the root of an increasing function, and bisection keeps it safe.

use super::dual::Dual;

/// Returns the point between `low` and `high` at which an increasing function is zero, or the end
/// that comes closest. The search begins at `start`, and stops at a step below `tolerance`.
pub fn increasing_root(
    function: impl Fn(f64) -> Dual,
    [mut low, mut high]: [f64; 2],
    start: f64,
    tolerance: f64,
) -> f64 {
    let (mut x, mut last_step) = (start, f64::INFINITY);
    while last_step > tolerance {
        let Dual { value, slope } = function(x);
        *(if value > 0.0 { &mut high } else { &mut low }) = x;
        let newton = x - value / slope;
        let is_safe = (low..=high).contains(&newton) && (newton - x).abs() <= 0.5 * last_step;
        let next = if is_safe { newton } else { 0.5 * (low + high) };
        (x, last_step) = (next, (next - x).abs());
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_root_is_found_where_newton_alone_diverges() {
        let arctangent = |x: f64| Dual::new((x - 1.0).atan(), 1.0 / (1.0 + (x - 1.0).powi(2)));
        assert!((increasing_root(arctangent, [-50.0, 50.0], 9.0, 1e-12) - 1.0).abs() < 1e-12);
        assert!((increasing_root(arctangent, [2.0, 50.0], 9.0, 1e-12) - 2.0).abs() < 1e-11);
    }
}
