//! A smooth function that is costly to evaluate is tabulated as piecewise polynomials, together
//! with its derivative by a parameter. Each piece is made when it is first needed.

use std::sync::OnceLock;

use super::matern_surface::{TERMS, chebyshev_angle, interpolate};
use crate::numerics::dual::Dual;

/// A table covers an interval with cells of equal width.
#[derive(Debug)]
pub struct Table {
    start: f64,
    width: f64,
    cells: Vec<OnceLock<[Dual; TERMS]>>,
}

impl Table {
    pub fn new([start, end]: [f64; 2], width: f64) -> Self {
        Self { start, width, cells: vec![OnceLock::new(); ((end - start) / width).ceil() as usize] }
    }

    /// Interpolates the function `exact`, which must be the same in every call. Outside the
    /// interval it is called directly.
    #[inline]
    pub fn get(&self, x: f64, exact: impl Fn(f64) -> Dual) -> Dual {
        let position = (x - self.start) / self.width;
        let index = position as usize;
        let Some(cell) = self.cells.get(index).filter(|_| position >= 0.0) else { return exact(x) };
        let polynomial = cell.get_or_init(|| {
            let node = |k| index as f64 + 0.5 + 0.5 * chebyshev_angle(k).cos();
            let samples = std::array::from_fn(|k| exact(self.start + self.width * node(k)));
            let values = interpolate(samples.map(|sample| sample.value));
            let slopes = interpolate(samples.map(|sample| sample.slope));
            std::array::from_fn(|k| Dual::new(values[k], slopes[k]))
        });
        let s = 2.0 * (position - index as f64) - 1.0;
        let step =
            |sum: Dual, c: &Dual| Dual::new(sum.value * s + c.value, sum.slope * s + c.slope);
        polynomial.iter().rev().fold(Dual::ZERO, step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_equals_its_function_inside_and_outside() {
        let (table, exact) = (Table::new([-1.0, 2.0], 0.25), |x: f64| Dual::new(x.sin(), x.exp()));
        for x in (-200..300).map(|k| f64::from(k) / 100.0) {
            let error = table.get(x, exact) - exact(x);
            assert!(error.value.abs() < 1e-14 && error.slope.abs() < 1e-13, "at {x}");
        }
    }
}
