//! The Cauchy model can have a range and a tail that vary from site to site. With `θ = range^κ` and
//! `u = θ^γ / Γ(γ)` at each site, and bars for means, it is `√(u_x u_y) Γ(γ̄) (θ̄ + |z|^κ)^(−γ̄)`.
//! That is a mixture of `exp(−t |z|^κ)` over the geometric mean of two gamma densities.
//!
//! The inputs are the log range and the log tail.

use statrs::function::gamma::digamma;

use super::local::{LARGEST_LOG, SHAPE_LIMITS, clamped};
use super::{Function, Outputs, SitePairs, divide};
use crate::numerics::dual::Dual;

/// This function is the Cauchy correlation with a local range and tail.
#[derive(Debug)]
pub struct VaryingCauchy {
    /// `κ`, which is the first parameter of the term's shape.
    pub power: f64,
}

/// The range and the tail at one site, and what follows from them alone.
struct CauchySite {
    log_range: Dual,
    scale: f64,
    tail: Dual,
    /// `log u / 2`, with its derivative by the tail.
    normaliser: Dual,
}

impl VaryingCauchy {
    fn site(&self, inputs: &[f64]) -> CauchySite {
        let log_range = clamped(inputs[0], [-LARGEST_LOG, LARGEST_LOG]);
        let (log_scale, tail) =
            (self.power * log_range.value, clamped(inputs[1], SHAPE_LIMITS.map(f64::ln)).exp());
        let moving = Dual::new(tail.value, 1.0);
        let normaliser = 0.5 * (moving * log_scale - moving.ln_gamma());
        CauchySite { log_range, scale: log_scale.exp(), tail, normaliser }
    }
}

impl Function for VaryingCauchy {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let sites =
            pairs.inputs.each_ref().map(|all| Vec::from_iter(all.sites().map(|x| self.site(x))));
        // Unless the tail varies, every pair has the same gamma function.
        let (mut known_tail, mut log_gamma) = (f64::NAN, Dual::ZERO);
        for (pair, ends) in pairs.ends.iter().enumerate() {
            let [x, y] = [0, 1].map(|side| &sites[side][ends[side]]);
            let (tail, u) = (0.5 * (x.tail.value + y.tail.value), pairs.squared_lag(pair));
            if tail != known_tail {
                let slope = if out.is_differentiated { digamma(tail) } else { 0.0 };
                (known_tail, log_gamma) = (tail, Dual::new(libm::lgamma(tail), slope));
            }
            let log_distance = if u > 0.0 { 0.5 * u.ln() } else { 0.0 };
            let powered = if u > 0.0 { (self.power * log_distance).exp() } else { 0.0 };
            let base = 0.5 * (x.scale + y.scale) + powered;
            let log_base = base.ln();
            let value =
                (x.normaliser.value + y.normaliser.value + log_gamma.value - tail * log_base).exp();
            out.value[pair] = value;
            if !out.is_differentiated {
                continue;
            }
            let by_base = -value * tail / base;
            let rate = divide(by_base * self.power * powered, u);
            out.set_by_lag(pair, pairs.lag(pair).map(|z| rate * z));
            out.by_shape[0][pair] = by_base * powered * log_distance;
            for (site, by_input) in [x, y].into_iter().zip(&mut out.by_input) {
                let by_log_scale = 0.5 * (value * site.tail.value + by_base * site.scale);
                out.by_shape[0][pair] += by_log_scale * site.log_range.value;
                by_input[0][pair] = by_log_scale * self.power * site.log_range.slope;
                let by_tail = site.normaliser.slope + 0.5 * (log_gamma.slope - log_base);
                by_input[1][pair] = value * by_tail * site.tail.slope;
            }
        }
    }
}
