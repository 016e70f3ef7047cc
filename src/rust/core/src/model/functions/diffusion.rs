//! This function is the correlation `Ψ` of damped diffusion. The time lag is scaled by the rate at
//! which the later of the two values forgets.
//!
//! Its constants are the rates of the row's and of the
//! column's variable. On the sphere, the log range and the value at a lag of zero follow.

use super::{Function, Outputs, SitePairs, divide};
use crate::numerics::simd::fused;
use crate::numerics::special::diffusion::{DiffusionIntegral, DiffusionJet, Medium};

/// This function is damped diffusion of one smoothness, which must also be that of the term's
/// Matérn shape.
#[derive(Debug)]
pub struct Diffusion(pub DiffusionIntegral);

impl Function for Diffusion {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let Some(inputs) = pairs.inputs[0].sites().next() else { return };
        let is_flat = matches!(self.0.medium, Medium::Flat { .. });
        for (pair, squared) in out.value.iter_mut().enumerate() {
            *squared = match self.0.medium {
                Medium::Flat { .. } => pairs.squared_lag(pair),
                Medium::Sphere { range } => {
                    let chord = pairs.squared_lag(pair).sqrt() * range;
                    (2.0 * (0.5 * chord).min(1.0).asin() / range).powi(2)
                }
            };
        }
        if is_flat && pairs.durations.contains(&0.0) {
            out.find_jets(pairs.profile);
        }
        fused(
            #[inline(always)]
            |fusion| {
                for (pair, &duration) in pairs.durations.iter().enumerate() {
                    let (squared, later) = (out.value[pair], usize::from(duration < 0.0));
                    let is_origin = duration == 0.0 && squared == 0.0;
                    let jet = if is_flat && duration == 0.0 {
                        let [value, slope, by_smoothness, _] = out.jet(pair);
                        DiffusionJet {
                            value,
                            by_time: 0.0,
                            by_smoothness,
                            by_log_range: -2.0 * slope,
                        }
                    } else if is_origin {
                        DiffusionJet { value: inputs[3], ..DiffusionJet::default() }
                    } else {
                        self.0.at(squared, duration.abs() * inputs[later], fusion)
                    };
                    out.value[pair] = jet.value;
                    if !out.is_differentiated {
                        continue;
                    }
                    out.by_shape[0][pair] = jet.by_smoothness;
                    out.by_input[0][later][pair] = jet.by_time * duration.abs();
                    if is_flat {
                        let rate = -divide(jet.by_log_range, squared);
                        out.set_by_lag(pair, pairs.lag(pair).map(|z| rate * z));
                    } else {
                        out.by_input[0][2][pair] = jet.by_log_range;
                        out.by_input[0][3][pair] = f64::from(is_origin);
                    }
                }
            },
        );
    }
}
