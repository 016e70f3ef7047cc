//! The Bessel correlation of order `ν` is `Γ(ν + 1) (2 / z)^ν J_ν(z)`. No Rust crate gives `J_ν` of
//! a real order with its derivative in that order, so it is computed here on dual numbers.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use super::Jet;
use super::table::Table;
use crate::numerics::dual::Dual;

/// Up to this order, the asymptotic series has no large terms where it is used.
pub const GREATEST_ORDER: f64 = 10.0;
const ASYMPTOTIC_FROM: f64 = 40.0;
const TABULATED_TO: f64 = 1024.0;

/// This is the Bessel correlation of one order.
#[derive(Debug)]
pub struct Bessel {
    order: f64,
    table: Table<4>,
}

impl PartialEq for Bessel {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Bessel {
    pub fn new(order: f64) -> Self {
        Self { order, table: Table::new([0.0, TABULATED_TO], 1.0) }
    }

    /// The jet at a positive `z`.
    #[inline(always)]
    pub fn jet(&self, z: f64) -> Jet {
        self.table.get_all(z, |z| self.exact(z))
    }

    #[inline(never)]
    fn exact(&self, z: f64) -> Jet {
        let correlation = if z < ASYMPTOTIC_FROM { by_recurrence } else { by_asymptotic_series };
        let [own, next] = [0.0, 1.0].map(|step| correlation(Dual::new(self.order + step, 1.0), z));
        [own.value, -0.25 * z * z / (self.order + 1.0) * next.value, own.slope, 0.0]
    }
}

/// Miller's method runs the recurrence of `J_(ν + n)` downwards from an arbitrary start. The result
/// is scaled by the identity `(z / 2)^ν = Σ_k (ν + 2k) Γ(ν + k) J_(ν + 2k)(z) / k!`.
fn by_recurrence(order: Dual, z: f64) -> Dual {
    let (mut above, mut current, mut sum) = (Dual::ZERO, Dual::from(1e-150), Dual::ZERO);
    for k in (1..=18 + z as u32).rev().map(f64::from) {
        sum = (order + 2.0 * k) * current + sum * (order + k) / (k + 1.0);
        for n in [2.0 * k, 2.0 * k - 1.0] {
            (above, current) = (current, (order + n) * (2.0 / z) * current - above);
        }
    }
    current / (current + sum)
}

/// Hankel's expansion, which is `√(2 / πz) (P cos χ − Q sin χ)`.
fn by_asymptotic_series(order: Dual, z: f64) -> Dual {
    // The terms count in turn towards P, Q, −P and −Q.
    let (mut sums, mut term) = ([Dual::ZERO; 4], Dual::ONE);
    for k in 0..40 {
        sums[k % 4] = sums[k % 4] + term;
        let odd = (2 * k + 1) as f64;
        term = term * (4.0 * order.square() - odd * odd) / (4.0 * (odd + 1.0) * z);
        if term.value.abs() + term.slope.abs() < 1e-17 {
            break;
        }
    }
    let (sin, cos) = (z - FRAC_PI_2 * order - FRAC_PI_4).sin_cos();
    let scale = ((order + 1.0).ln_gamma() + order * (2.0 / z).ln()).exp() * (2.0 / (PI * z)).sqrt();
    scale * ((sums[0] - sums[2]) * cos - (sums[1] - sums[3]) * sin)
}
