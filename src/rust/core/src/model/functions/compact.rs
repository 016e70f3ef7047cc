//! A compact model stays valid if its support or its power differs from site to site, after Kleiber
//! and Porcu (2015). Each site then takes the part of a variable in the stationary model.

use super::local::{LARGEST_LOG, clamped};
use super::{Function, Inputs, Outputs, SitePairs, divide};
use crate::numerics::dual::Dual;
use crate::numerics::special::compact::{spherical, wendland};

/// The log of the largest factor by which the excess of a power can differ from the model's.
const LARGEST_LOG_FACTOR: f64 = 10.0;

/// This function has a support `b` at each site, whose log is the first input.
#[derive(Debug, Clone, Copy)]
pub enum VaryingSupport {
    /// The term's shape with the shorter support, times `(shorter / longer)^c`. The second input is
    /// the constant `c`.
    Shorter,
    /// The volume shared by balls of the diameters `b_x` and `b_y`, divided by `(b_x b_y)^(3/2)`.
    Balls,
}

/// The supports at the two sites of a pair.
struct Supports {
    lengths: [Dual; 2],
    /// The log of the first support over the second.
    log_ratio: f64,
}

impl Supports {
    /// For each site, 1 if it has the longer support, −1 if the shorter, and 0 in a tie.
    fn ranks(&self) -> [f64; 2] {
        let sign = f64::from(self.log_ratio > 0.0) - f64::from(self.log_ratio < 0.0);
        [sign, -sign]
    }
}

impl VaryingSupport {
    /// The distance at which the covariance of two sites ends.
    fn joint(self, [x, y]: [f64; 2]) -> f64 {
        match self {
            Self::Shorter => x.min(y),
            Self::Balls => 0.5 * (x + y),
        }
    }
}

fn log_support(inputs: &[f64]) -> Dual {
    clamped(inputs[0], [-LARGEST_LOG, LARGEST_LOG])
}

impl Function for VaryingSupport {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let site = |inputs| (log_support(inputs).exp(), log_support(inputs).value);
        let sites = pairs.inputs.each_ref().map(|all| Vec::from_iter(all.sites().map(site)));
        let supports = |pair: usize| {
            let [x, y] = [0, 1].map(|side| sites[side][pairs.ends[pair][side]]);
            Supports { lengths: [x.0, y.0], log_ratio: x.1 - y.1 }
        };
        for (pair, squared) in out.value.iter_mut().enumerate() {
            let joint = self.joint(supports(pair).lengths.map(|length| length.value));
            *squared = pairs.squared_lag(pair) / (joint * joint);
        }
        if let Self::Shorter = self {
            out.find_jets(pairs.profile);
        }
        for pair in 0..out.value.len() {
            let u = std::mem::take(&mut out.value[pair]);
            if u >= 1.0 {
                continue;
            }
            let supports = supports(pair);
            let (ranks, lengths) = (supports.ranks(), supports.lengths.map(|x| x.value));
            // The shape's jet, `c`, the shape's derivative by `|log_ratio|`, and the derivatives of
            // the log of the joint support by those of the two supports.
            let (jet, decay, by_ratio, shares) = match self {
                Self::Shorter => {
                    (out.jet(pair), pairs.inputs[0].values[1], 0.0, ranks.map(|x| 0.5 - 0.5 * x))
                }
                Self::Balls => {
                    let shares = lengths.map(|length| length / (lengths[0] + lengths[1]));
                    let [value, slope, by_gap, _] =
                        spherical((shares[0] - shares[1]).abs(), u.sqrt());
                    ([value, slope, 0.0, 0.0], 1.5, 2.0 * shares[0] * shares[1] * by_gap, shares)
                }
            };
            let factor = (-decay * supports.log_ratio.abs()).exp();
            let [value, slope, first, second] = jet.map(|part| part * factor);
            out.value[pair] = value;
            if !out.is_differentiated {
                continue;
            }
            let rate = 2.0 * divide(slope, pairs.squared_lag(pair));
            out.set_by_lag(pair, pairs.lag(pair).map(|z| rate * z));
            (out.by_shape[0][pair], out.by_shape[1][pair]) = (first, second);
            for side in 0..2 {
                let by_log =
                    ranks[side] * (factor * by_ratio - decay * value) - 2.0 * slope * shares[side];
                out.by_input[side][0][pair] = by_log * supports.lengths[side].slope / lengths[side];
            }
            if let Self::Shorter = self {
                out.by_input[0][1][pair] = -value * supports.log_ratio.abs();
            }
        }
    }

    fn reach(&self, inputs: &[Inputs; 2]) -> f64 {
        let longest = |all: &Inputs| all.sites().map(|x| log_support(x).value).reduce(f64::max);
        self.joint(inputs.each_ref().map(|all| longest(all).map_or(0.0, f64::exp)))
    }
}

/// This is a Wendland function whose power exceeds its least value by `γ = γ₀ exp(x)` at each site,
/// for the inputs `γ₀` and `x`. Two sites have the mean `γ̄`, and the further factor
/// `B(m, γ̄ + 1) / √(B(m, γ_x + 1) B(m, γ_y + 1))`.
#[derive(Debug, Clone, Copy)]
pub struct VaryingPower {
    pub derivatives: u8,
    pub least_power: f64,
    pub m: f64,
}

impl VaryingPower {
    /// `log B(m, γ + 1)` up to a constant, with its derivative by `γ` if that is wanted.
    fn log_mass(&self, excess: f64, is_differentiated: bool) -> Dual {
        let of = |x: f64| match is_differentiated {
            true => Dual::new(libm::lgamma(x), statrs::function::gamma::digamma(x)),
            false => libm::lgamma(x).into(),
        };
        of(excess + 1.0) - of(excess + 1.0 + self.m)
    }
}

impl Function for VaryingPower {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let is_differentiated = out.is_differentiated;
        // Each site has its `γ`, the derivatives of that by the inputs, and its log mass.
        let site = |inputs: &[f64]| {
            let factor = clamped(inputs[1], [-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR]).exp();
            let excess = inputs[0] * factor.value;
            (excess, [factor.value, inputs[0] * factor.slope], self.log_mass(excess, true))
        };
        let sites = pairs.inputs.each_ref().map(|all| Vec::from_iter(all.sites().map(site)));
        for (pair, ends) in pairs.ends.iter().enumerate() {
            let ([x, y], u) = ([0, 1].map(|side| sites[side][ends[side]]), pairs.squared_lag(pair));
            out.value[pair] = 0.0;
            if u >= 1.0 {
                continue;
            }
            let mean = 0.5 * (x.0 + y.0);
            let mass = self.log_mass(mean, is_differentiated);
            let factor = (mass.value - 0.5 * (x.2.value + y.2.value)).exp();
            let jet = wendland(self.derivatives, self.least_power + mean, u.sqrt());
            let [value, slope, by_power, _] = jet.map(|part| part * factor);
            out.value[pair] = value;
            if is_differentiated {
                out.set_by_lag(pair, pairs.lag(pair).map(|z| 2.0 * divide(slope, u) * z));
                for ((_, rates, own), by_input) in [x, y].into_iter().zip(&mut out.by_input) {
                    let by_excess = 0.5 * (by_power + value * (mass.slope - own.slope));
                    [by_input[0][pair], by_input[1][pair]] = rates.map(|rate| rate * by_excess);
                }
            }
        }
    }
}
