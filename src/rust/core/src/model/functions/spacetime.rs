//! The space-time covariance of Apanasovich and Genton (2010) is `w^(−γ) Y^(−τ) φ(|z|² / Y^β)`.
//! Here `u` is the time lag, `Y = 1 + (|u − δ| / (b w^γ))^κ` and `w = 1 + |v − c u|`.
//!
//! Its inputs are constants, all on the row's side. They are the delay `δ`, the log time range
//! `log b`, the power `κ`, the interaction `β` and the exponent `τ`. Unless `w` is one, `γ`
//! follows, then the latent lag `v` and the latent velocity `c` on each latent axis.

use super::{Function, Outputs, SitePairs, divide};

/// This function is the space-time covariance in the module's description.
#[derive(Debug)]
pub struct SpaceTime;

/// The number of inputs before `γ`.
const PLAIN: usize = 5;
/// Most data have few distinct time lags, so the [`TimeFactors`] of two to this power of them are
/// kept.
const REMEMBERED_BITS: u32 = 6;

/// The parts of the covariance that depend on the time lag alone.
#[derive(Debug, Clone, Copy, Default)]
struct TimeFactors {
    /// This is `w^(−γ) Y^(−τ)`, and the next field is `Y^(−β)`.
    height: f64,
    squeeze: f64,
    log_base: f64,
    /// `(Y − 1) / Y`.
    share: f64,
    /// The log of what is raised to `κ`.
    log_lag: f64,
    /// This is `|v − c u|`, and the next field is `log w`.
    gap: f64,
    log_width: f64,
}

impl TimeFactors {
    fn at(u: f64, inputs: &[f64]) -> Self {
        let [delay, log_range, power, interaction, exponent] = std::array::from_fn(|k| inputs[k]);
        let gap = latent_lag(u, inputs).map(|x| x * x).sum::<f64>().sqrt();
        let log_width = gap.ln_1p();
        let widening = inputs.get(PLAIN).map_or(0.0, |half| half * log_width);
        let log_lag = if u == delay { 0.0 } else { (u - delay).abs().ln() - log_range - widening };
        let powered = if u == delay { 0.0 } else { (power * log_lag).exp() };
        let log_base = powered.ln_1p();
        Self {
            height: (-widening - exponent * log_base).exp(),
            squeeze: (-interaction * log_base).exp(),
            share: powered / (1.0 + powered),
            log_base,
            log_lag,
            gap,
            log_width,
        }
    }
}

/// `v − c u`.
fn latent_lag(u: f64, inputs: &[f64]) -> impl Iterator<Item = f64> {
    let latent = inputs.get(PLAIN + 1..).unwrap_or_default();
    let (lags, speeds) = latent.split_at(latent.len() / 2);
    lags.iter().zip(speeds).map(move |(lag, speed)| lag - speed * u)
}

impl Function for SpaceTime {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let Some(inputs) = pairs.inputs[0].sites().next() else { return };
        let mut known = [(f64::NAN, TimeFactors::default()); 1 << REMEMBERED_BITS];
        let mut moment = |u: f64| {
            let hash = (u.to_bits() ^ u.to_bits() >> 40).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let entry = &mut known[(hash >> (u64::BITS - REMEMBERED_BITS)) as usize];
            if entry.0 != u {
                *entry = (u, TimeFactors::at(u, inputs));
            }
            entry.1
        };
        for (pair, (squared, &u)) in out.value.iter_mut().zip(pairs.durations).enumerate() {
            *squared = pairs.squared_lag(pair) * moment(u).squeeze;
        }
        out.find_jets(pairs.profile);
        for (pair, &u) in pairs.durations.iter().enumerate() {
            let (moment, jet) = (moment(u), out.jet(pair));
            let jet = jet.map(|x| x * moment.height);
            out.value[pair] = jet[0];
            if out.is_differentiated {
                let rate = 2.0 * divide(jet[1], pairs.squared_lag(pair));
                out.set_by_lag(pair, pairs.lag(pair).map(|z| rate * z));
                out.by_shape[0][pair] = jet[2];
                differentiate(u, inputs, moment, [jet[0], jet[1]], |k, x| {
                    out.by_input[0][k][pair] = x
                });
            }
        }
    }
}

/// Gives `set` the derivative by each input, from the value and its derivative by `log |z|²`.
#[inline(always)]
fn differentiate(
    u: f64,
    inputs: &[f64],
    moment: TimeFactors,
    [value, slope]: [f64; 2],
    mut set: impl FnMut(usize, f64),
) {
    let [delay, _, power, interaction, exponent] = std::array::from_fn(|k| inputs[k]);
    let by_log_powered = -(exponent * value + interaction * slope) * moment.share;
    let by_log_lag = by_log_powered * power;
    set(0, if u == delay { 0.0 } else { by_log_lag / (delay - u) });
    set(1, -by_log_lag);
    set(2, by_log_powered * moment.log_lag);
    set(3, -slope * moment.log_base);
    set(4, -value * moment.log_base);
    if let Some(half) = inputs.get(PLAIN) {
        let (by_widening, axes) = (-value - by_log_lag, (inputs.len() - PLAIN) / 2);
        set(PLAIN, by_widening * moment.log_width);
        let rate = divide(by_widening * half / (1.0 + moment.gap), moment.gap);
        for (axis, lag) in latent_lag(u, inputs).enumerate() {
            set(PLAIN + 1 + axis, rate * lag);
            set(PLAIN + 1 + axes + axis, -rate * lag * u);
        }
    }
}
