//! Student's t distribution is tabulated for one number of degrees of freedom, together with its
//! derivatives by that number.

use std::f64::consts::{LN_2, PI};

use super::table::Table;
use crate::numerics::dual::Dual;

/// This is Student's t distribution. Every slope is by the degrees of freedom.
#[derive(Debug)]
pub struct StudentT {
    degrees: Dual,
    /// `log B(degrees / 2, 1 / 2)`.
    log_beta: Dual,
    /// The log density at zero.
    log_height: Dual,
    /// The table of the log of the distribution function, by `asinh t`.
    table: Table,
}

impl StudentT {
    pub fn new(degrees: f64) -> Self {
        let degrees = Dual::new(degrees, 1.0);
        let half = 0.5 * degrees;
        let log_beta = half.ln_gamma() - (half + 0.5).ln_gamma() + 0.5 * PI.ln();
        let log_height = -log_beta - 0.5 * degrees.ln();
        Self { degrees, log_beta, log_height, table: Table::new([-40.0, 40.0], 0.25) }
    }

    pub fn log_density(&self, t: f64) -> Dual {
        self.log_height - 0.5 * (self.degrees + 1.0) * (t * t / self.degrees).ln_1p()
    }

    pub fn log_cdf(&self, t: f64) -> Dual {
        self.table.get(t.asinh(), |x| self.exact_log_cdf(x.sinh()))
    }

    /// The probability beyond `|t|` on both sides is the incomplete beta function
    /// `I_x(degrees / 2, 1 / 2)`, at `x = degrees / (degrees + t²)`.
    fn exact_log_cdf(&self, t: f64) -> Dual {
        let (a, b, ratio) = (0.5 * self.degrees, Dual::from(0.5), t * t / self.degrees);
        let (x, log_x) = (1.0 / (1.0 + ratio), -ratio.ln_1p());
        let log_front = a * log_x + b * (ratio.ln() + log_x) - self.log_beta;
        let log_beyond = if x.value < (a.value + 1.0) / (a.value + 2.5) {
            log_front - (a * beta_fraction(a, b, x)).ln()
        } else {
            (-log_front.exp() / (b * beta_fraction(b, a, ratio * x))).ln_1p()
        };
        if t < 0.0 { log_beyond - LN_2 } else { (-0.5 * log_beyond.exp()).ln_1p() }
    }
}

/// The continued fraction by which `x^a (1 − x)^b / (a B(a, b))` is divided to give `I_x(a, b)`
/// (NIST's Digital Library of Mathematical Functions, 8.17.22). It is summed from its far end.
fn beta_fraction(a: Dual, b: Dual, x: Dual) -> Dual {
    const DEPTH: u32 = 80;
    (0..DEPTH).rev().map(f64::from).fold(Dual::ONE, |rest, m| {
        let odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + (2.0 * m + 1.0)));
        let even =
            (m + 1.0) * (b - (m + 1.0)) * x / ((a + (2.0 * m + 1.0)) * (a + (2.0 * m + 2.0)));
        1.0 + odd / (1.0 + even / rest)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_degrees_of_freedom_have_a_closed_form() {
        let distribution = StudentT::new(2.0);
        for t in [-1e30, -300.0, -2.0, -0.1, 0.0, 0.7, 5.0] {
            let root = f64::hypot(t, 2f64.sqrt());
            let exact = -(root * (root - t)).ln();
            assert!((distribution.log_cdf(t).value - exact).abs() < 1e-11, "at {t}");
        }
    }
}
