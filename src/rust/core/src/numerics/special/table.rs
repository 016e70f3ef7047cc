//! A smooth function that is costly to evaluate is tabulated as piecewise polynomials, together
//! with its derivatives. Each piece is made when it is first needed.

use std::array::from_fn;
use std::sync::OnceLock;

use super::matern_surface::{TERMS, chebyshev_angle, interpolate};
use crate::numerics::dual::Dual;

/// A table covers an interval with cells of equal width, and holds `N` numbers at each argument.
#[derive(Debug)]
pub struct Table<const N: usize = 2> {
    start: f64,
    width: f64,
    cells: Vec<OnceLock<Box<[[f64; N]; TERMS]>>>,
}

impl<const N: usize> Table<N> {
    pub fn new([start, end]: [f64; 2], width: f64) -> Self {
        Self { start, width, cells: vec![OnceLock::new(); ((end - start) / width).ceil() as usize] }
    }

    /// Interpolates the function `exact`, which must be the same in every call. Outside the
    /// interval it is called directly.
    #[inline]
    pub fn get_all(&self, x: f64, exact: impl Fn(f64) -> [f64; N]) -> [f64; N] {
        let position = (x - self.start) / self.width;
        let index = position as usize;
        let Some(cell) = self.cells.get(index).filter(|_| position >= 0.0) else { return exact(x) };
        let polynomial = cell.get_or_init(|| {
            let node = |k| index as f64 + 0.5 + 0.5 * chebyshev_angle(k).cos();
            let samples = from_fn(|k| exact(self.start + self.width * node(k)));
            let parts: [_; N] = from_fn(|part| interpolate(samples.map(|sample| sample[part])));
            Box::new(from_fn(|k| parts.map(|coefficients| coefficients[k])))
        });
        let s = 2.0 * (position - index as f64) - 1.0;
        polynomial.iter().rev().fold([0.0; N], |sum, c| from_fn(|part| sum[part] * s + c[part]))
    }
}

impl Table {
    /// Does what [`Table::get_all`] does, for a function with one derivative.
    #[inline]
    pub fn get(&self, x: f64, exact: impl Fn(f64) -> Dual) -> Dual {
        let [value, slope] = self.get_all(x, |x| {
            let Dual { value, slope } = exact(x);
            [value, slope]
        });
        Dual::new(value, slope)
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
