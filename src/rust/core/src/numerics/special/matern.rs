//! The Matérn correlation is computed as a gamma mixture of Gaussians,
//! `M(u) = ∫ exp(ν s − eˢ − u e⁻ˢ / 4) ds / Γ(ν)`, where `u` is the squared scaled distance.
//!
//! The integrand is positive and analytic, so the trapezoidal rule is accurate to rounding error.
//! Nothing overflows as `K_ν` does, and the same nodes give the derivatives in `u` and `ν`.

use statrs::function::gamma::digamma;

use super::{Jet, ORIGIN};
use crate::numerics::dual::Dual;

/// Below this `u` the mixture's arithmetic would underflow; the sites count as one.
const SMALLEST: f64 = 1e-280;

/// This evaluates the Matérn correlation of one smoothness by quadrature.
#[derive(Debug, Clone, Copy)]
pub struct Matern {
    smoothness: f64,
    /// `Γ(ν) (e/ν)^ν`, from the same quadrature so that `M` tends to exactly 1.
    normaliser: f64,
    digamma: f64,
}

impl Matern {
    pub fn new(smoothness: f64) -> Self {
        // The integral is taken at `ν + 1` and brought back by the gamma recurrence, because at a
        // small smoothness its left tail is long.
        let above = smoothness + 1.0;
        let step_down = (above * smoothness.recip().ln_1p() - 1.0).exp();
        let normaliser = integrate(above, above, 0.0).0.value * step_down;
        Self { smoothness, normaliser, digamma: digamma(smoothness) }
    }

    pub fn smoothness(&self) -> f64 {
        self.smoothness
    }

    /// `M(u)` and `u M'(u)` for `u > 0`, each with its derivative in the smoothness.
    pub fn value_and_slope(&self, u: f64) -> (Dual, Dual) {
        let (log_height, value, slope) = self.scaled(u);
        let factor = log_height.exp() / self.normaliser;
        (factor * value, factor * slope)
    }

    /// `log M(u)` and `u M'(u) / M(u)`, which exist also where `M` underflows.
    pub fn log_value_and_rate(&self, u: f64) -> (Dual, Dual) {
        let (log_height, value, slope) = self.scaled(u);
        (log_height + (value / self.normaliser).ln(), slope / value)
    }

    /// The log of the integrand's peak, and the two integrals relative to it.
    fn scaled(&self, u: f64) -> (Dual, Dual, Dual) {
        let nu = self.smoothness;
        let peak = 0.5 * (nu + (nu * nu + u).sqrt());
        let pull = 0.25 * u / peak;
        let (mass, pulled) = integrate(nu, peak, pull);
        (Dual::new(nu * (pull / nu).ln_1p() - 2.0 * pull, peak.ln() - self.digamma), mass, -pulled)
    }

    pub fn jet(&self, u: f64) -> Jet {
        if u < SMALLEST {
            return ORIGIN;
        }
        let (value, slope) = self.value_and_slope(u);
        [value.value, slope.value, value.slope, slope.slope]
    }
}

/// Integrates `f = exp(ν s − peak (eˢ − 1) − pull (e⁻ˢ − 1))` and `pull e⁻ˢ f`. The slopes are the
/// first moments in `s`.
fn integrate(nu: f64, peak: f64, pull: f64) -> (Dual, Dual) {
    const NEGLIGIBLE: f64 = 1e-18;
    // This step keeps the discretisation error below e⁻⁴⁰ for every curvature `peak + pull`.
    let step = (20.0 + 2.4 * (peak + pull)).sqrt().recip();
    let (mut mass, mut pulled) = (Dual::ONE, Dual::from(pull));
    for step in [step, -step] {
        for node in 1.. {
            let s = f64::from(node) * step;
            let inward = (-s).exp_m1();
            let f = (nu * s - peak * s.exp_m1() - pull * inward).exp();
            let g = pull * (inward + 1.0) * f;
            mass = mass + Dual::new(f, s * f);
            pulled = pulled + Dual::new(g, s * g);
            let matters = f > NEGLIGIBLE * mass.value || g > NEGLIGIBLE * pulled.value;
            if !matters {
                break;
            }
        }
    }
    (mass * step, pulled * step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_integers_have_closed_forms() {
        for z in [1e-7_f64, 1e-3, 0.3, 1.0, 7.0, 100.0] {
            for (nu, polynomial) in [(0.5, 1.0), (1.5, 1.0 + z), (2.5, 1.0 + z + z * z / 3.0)] {
                let ratio = Matern::new(nu).jet(z * z)[0] / (polynomial * (-z).exp());
                assert!((ratio - 1.0).abs() < 1e-13, "nu {nu}, z {z}: {ratio}");
            }
        }
    }

    #[test]
    fn reference_values_hold() {
        for (z, nu, value) in
            [(1.0, 0.3, 0.23625833), (1.0, 1.0, 0.60190723), (2.0, 2.2, 0.54155948)]
        {
            assert!((Matern::new(nu).jet(z * z)[0] - value).abs() < 1e-8);
        }
    }

    #[test]
    fn derivatives_match_differences() {
        let step = 1e-5;
        for nu in [0.05, 0.9, 1.0, 3.3, 20.0] {
            for u in [1e-9, 0.02, 4.0, 90.0] {
                let at = |nu: f64, u: f64| Matern::new(nu).jet(u)[0];
                let jet = Matern::new(nu).jet(u);
                let in_u = (at(nu, u * (1.0 + step)) - at(nu, u * (1.0 - step))) / (2.0 * step);
                let in_nu = (at(nu * (1.0 + step), u) - at(nu * (1.0 - step), u)) / (2.0 * step);
                assert!((jet[1] - in_u).abs() < 1e-9, "nu {nu}, u {u}");
                assert!((jet[2] * nu - in_nu).abs() < 1e-9, "nu {nu}, u {u}");
            }
        }
    }
}
