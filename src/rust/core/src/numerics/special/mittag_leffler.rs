//! A Mittag-Leffler variable `U` of index `α` has the Laplace transform `E_α(−s Γ(1 + α))`, and the
//! mean 1. Its density is an integral over an angle (Kanter 1975).
//!
//! Let `y = (log U − c) / (1 − α)`, with `c = log Γ(1 + α) − α log α − (1 − α) log(1 − α)`. The
//! density of `y` is the mean of `exp(y + b − e^(y + b))` over the angles `φ` from 0 to `π`, where
//! `b(φ)` is the log of Kanter's function divided by its value at zero.

use std::f64::consts::PI;

use super::table::Table;
use crate::numerics::dual::Dual;

/// Beyond this `y` the log density is below `−1e26`, and is taken as minus infinity.
const HIGHEST: f64 = 60.0;

/// This is the distribution of the log of a Mittag-Leffler variable. Every slope is by its index.
#[derive(Debug)]
pub struct LogMittagLeffler {
    index: Dual,
    /// The constant `c`, which is close to the mode.
    centre: Dual,
    /// The table of `log_average`, by `asinh(y / 2)`.
    table: Table,
}

impl LogMittagLeffler {
    pub fn new(index: f64) -> Self {
        let (index, rest) = (Dual::new(index, 1.0), Dual::new(1.0 - index, -1.0));
        let centre = (1.0 + index).ln_gamma() - index * index.ln() - rest * rest.ln();
        Self { index, centre, table: Table::new([-12.0, 4.2], 0.15) }
    }

    pub fn centre(&self) -> f64 {
        self.centre.value
    }

    fn standardise(&self, log_u: f64) -> Dual {
        (log_u - self.centre) / (1.0 - self.index)
    }

    pub fn log_density(&self, log_u: f64) -> Dual {
        let (y, rest) = (self.standardise(log_u), 1.0 - self.index);
        if y.value > HIGHEST {
            return f64::NEG_INFINITY.into();
        }
        let exact = |x: f64| {
            self.log_average(self.standardise(self.centre() + 2.0 * x.sinh() * rest.value))
        };
        self.table.get((0.5 * y.value).asinh(), exact) - y.exp() - rest.ln()
    }

    /// The order of magnitude of the second derivative of the log density.
    pub fn curvature(&self, log_u: f64) -> f64 {
        let y = self.standardise(log_u).value;
        (y.exp() + 4.0 / (1.0 + (y / 3.0).powi(2))) / (1.0 - self.index.value).powi(2)
    }

    /// Returns `e^y` plus the log density of `y`. The trapezoidal rule runs over the logit of
    /// `φ / π`, with nodes that crowd around the point from which the integrand falls steeply.
    fn log_average(&self, y: Dual) -> Dual {
        const STEP: f64 = 1.0 / 16.0;
        let steepness = |logit: f64| {
            let b = self.log_kanter(logit).value;
            y.value + b + (-(-b).exp_m1()).ln()
        };
        let [edge, _] = (0..24).fold([-40.0, 200.0], |[low, high], _| {
            let middle = 0.5 * (low + high);
            if steepness(middle) > 0.0 { [low, middle] } else { [middle, high] }
        });
        let width = (1e-4 / (steepness(edge + 1e-4) - steepness(edge))).min(1.0);
        let term = |node: i32| {
            let place = STEP * f64::from(node);
            let logit = edge + width * place.sinh();
            let b = self.log_kanter(logit);
            let exponent = y + b + (y + b).exp() * b.chain((-b.value).exp_m1(), -(-b.value).exp());
            exponent.exp() * (STEP * width * place.cosh() / (2.0 + 2.0 * logit.cosh()))
        };
        let mut sum = term(0);
        for direction in [1, -1] {
            for term in (1..).map(|node| term(direction * node)) {
                let matters = term.value > 1e-18 * sum.value;
                if !matters {
                    break;
                }
                sum = sum + term;
            }
        }
        sum.ln()
    }

    /// Returns `b(φ)` from the logit of `φ / π`.
    fn log_kanter(&self, logit: f64) -> Dual {
        let [angle, remainder] = [-logit, logit].map(|x| PI / (1.0 + x.exp()));
        let (index, rest) = (self.index, 1.0 - self.index);
        // Near `π`, only the remainder has the digits of the sine.
        let whole = if logit > 0.0 {
            (remainder.sin() / angle).ln().into()
        } else {
            log_sinc(angle.into())
        };
        (index * log_sinc(index * angle) - whole) / rest + log_sinc(rest * angle)
    }
}

/// `log(sin x / x)`, with a small relative error also near zero.
fn log_sinc(x: Dual) -> Dual {
    if x.value > 0.1 {
        return (x.sin_cos().0 / x).ln();
    }
    let divisors = [467_775.0, 37_800.0, 2835.0, 180.0, 6.0];
    divisors.into_iter().fold(Dual::ZERO, |sum, divisor| (sum - 1.0 / divisor) * x.square())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_of_one_half_gives_a_half_normal_variable() {
        let distribution = LogMittagLeffler::new(0.5);
        for log_u in (-150..30).map(|k| f64::from(k) / 10.0) {
            let exact = (2.0 / PI).ln() + log_u - (2.0 * log_u).exp() / PI;
            assert!((distribution.log_density(log_u).value - exact).abs() < 1e-10, "at {log_u}");
        }
    }
}
